import { stripVTControlCharacters } from 'node:util';
import { prettyPrinter } from '../../entity/logging.js';
import { hasColors, paint, type Style } from '../output.js';
import type { MemberEvent } from '../processes/supervisor.js';

const NAME_STYLES: readonly Style[] = ['cyan', 'green', 'magenta', 'blue', 'yellow'];
const MAX_UNWRITTEN_BYTES = 8 * 1024 * 1024;

/** The output of all of a system's processes, each line under its member's name. */
export class SystemLog {
  private readonly prettify = prettyPrinter({ colorize: hasColors(process.stdout), withModule: false });
  private readonly width: number;
  private dropped = 0;

  constructor(
    private readonly names: readonly string[],
    private readonly json: boolean,
  ) {
    this.width = Math.max(...names.map((name) => name.length));
  }

  write(name: string, event: MemberEvent): void {
    // A reader that stalls must neither stall the modules nor fill our memory.
    if (process.stdout.writableLength > MAX_UNWRITTEN_BYTES) {
      this.dropped++;
      return;
    }
    if (this.dropped > 0) {
      const line = `${this.dropped} lines were dropped, because the output was not read.`;
      this.dropped = 0;
      this.write('vyra', { event: 'output', line });
    }
    process.stdout.write(this.json ? this.jsonLine(name, event) : this.textLines(name, event));
  }

  private jsonLine(name: string, event: MemberEvent): string {
    const entry = event.event === 'output' ? logEntry(event.line) : undefined;
    const fields = entry ? { event: 'log', entry } : event;
    return `${JSON.stringify({ time: new Date().toISOString(), name, ...fields })}\n`;
  }

  private textLines(name: string, event: MemberEvent): string {
    const style = NAME_STYLES[this.names.indexOf(name) % NAME_STYLES.length];
    const prefix = paint(style, `${name.padEnd(this.width)} |`);
    return `${prefix} ${this.describe(event).trimEnd().replaceAll('\n', `\n${prefix} `)}\n`;
  }

  private describe(event: MemberEvent): string {
    if (event.event === 'started') return paint('dim', `started, pid ${event.pid}`);
    if (event.event === 'output') {
      const { line } = event;
      return logEntry(line) ? this.prettify(line) : paint(undefined, stripVTControlCharacters(line));
    }
    const restart = event.restartInMs ? `; restarting in ${(event.restartInMs / 1000).toFixed(1)} s` : '';
    return paint(event.ok ? 'dim' : 'red', event.description + restart);
  }
}

/** The entry, if the line comes from a module's logger. */
function logEntry(line: string): object | undefined {
  if (!line.startsWith('{"level":')) return undefined;
  try {
    const entry = JSON.parse(line);
    return typeof entry.message === 'string' && typeof entry.time === 'string' ? entry : undefined;
  } catch {
    return undefined;
  }
}
