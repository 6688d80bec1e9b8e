import { styleText } from 'node:util';
import type { Command } from 'commander';
import { messageOf, VyraError } from '../base/errors.js';
import { encodeJson } from '../base/json.js';
import { printable } from '../base/printable.js';

/** A colour or weight for terminal text. */
export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'blue' | 'magenta' | 'cyan';

/** A table's cell: text, or text with a style. */
export type Cell = string | { text: string; style?: Style | undefined };

/** Whether a stream shows colours. */
export function hasColors(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && stream.hasColors();
}

/** Text that is safe for a terminal, styled if the stream shows colours. */
export function paint(
  style: Style | undefined,
  text: string,
  stream: NodeJS.WriteStream = process.stdout,
): string {
  const safe = printable(text);
  return style && hasColors(stream) ? styleText(style, safe, { validateStream: false }) : safe;
}

/** One line of JSON. Bytes, which JSON cannot carry, are shown as `{"base64": …}`. */
export function jsonText(value: unknown): string {
  return encodeJson(withBytesAsText(value ?? null));
}

function withBytesAsText(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  if (value instanceof Uint8Array) return { base64: Buffer.from(value).toString('base64') };
  if (Array.isArray(value)) return value.map(withBytesAsText);
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, withBytesAsText(inner)]));
}

/** Lines with aligned columns. */
export function formatTable(rows: ReadonlyArray<readonly Cell[]>, indent = ''): string[] {
  const table = rows.map((row) =>
    row.map((cell) => {
      const { text, style } = typeof cell === 'string' ? { text: cell, style: undefined } : cell;
      return { text: printable(text.replace(/\s+/g, (gap) => (/[\n\t]/.test(gap) ? ' ' : gap))), style };
    }),
  );
  const widths: number[] = [];
  for (const row of table) {
    for (const [column, { text }] of row.entries())
      widths[column] = Math.max(widths[column] ?? 0, text.length);
  }
  return table.map((row) => {
    const cells = row.map(
      ({ text, style }, column) => paint(style, text) + ' '.repeat((widths[column] ?? 0) - text.length),
    );
    return (indent + cells.join('  ')).trimEnd();
  });
}

/**
 * Where a command writes. Results go to stdout: with `--json` each is one line of JSON. Everything else
 * goes to stderr. To fail, throw; to fail after printing a result, set `process.exitCode = 1`.
 */
export class Output {
  constructor(readonly json: boolean) {}

  /** One result: as JSON with `--json`, else as `describe` words it (default: JSON there too). */
  result(value: unknown, describe?: () => string | string[]): void {
    const text = this.json || !describe ? jsonText(value) : [describe()].flat().join('\n');
    process.stdout.write(`${printable(text)}\n`);
  }

  /** One result, which a person sees as a table with a header. */
  table(value: unknown, header: readonly string[], rows: ReadonlyArray<readonly Cell[]>): void {
    this.styled(value, () => formatTable([header.map((text): Cell => ({ text, style: 'dim' })), ...rows]));
  }

  /** As {@link result}, for lines that are all made by {@link paint} and {@link formatTable}. */
  styled(value: unknown, describe: () => string[]): void {
    if (this.json) this.result(value);
    else process.stdout.write(`${describe().join('\n')}\n`);
  }

  /** A remark for a person, which scripts do not get. */
  note(text: string): void {
    if (!this.json) process.stderr.write(`${paint('dim', text, process.stderr)}\n`);
  }

  /** Reports why the command failed, and makes it exit with 1. */
  fail(error: unknown): void {
    const known = error instanceof VyraError ? error : undefined;
    const message = messageOf(error);
    const warning = known?.outcome === 'unknown' ? ' (outcome unknown: it may have run)' : '';
    const text = this.json
      ? jsonText({
          error: {
            code: known?.code ?? 'ERROR',
            message,
            outcome: known?.outcome ?? 'unknown',
            ...(known?.path ? { path: known.path } : {}),
          },
        })
      : `${paint('red', known?.code ?? 'error', process.stderr)}: ${printable(message)}${warning}`;
    process.stderr.write(`${text}\n`);
    process.exitCode = 1;
  }
}

/** The output that the command line asks for. */
export function outputOf(command: Command): Output {
  return new Output(command.optsWithGlobals<{ json?: boolean }>().json === true);
}
