import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import { printable } from '../../base/printable.js';

/** The columns of a tag list, each with the other headings that mean it. */
export type Columns = Readonly<Record<string, readonly string[]>>;
export type DecimalMark = '.' | ',';

const WORDS = new Map([
  ...'true yes y on 1 x wahr ja vrai oui rw r/w w readwrite read/write write'
    .split(' ')
    .map((word) => [word, true] as const),
  ...'false no n off 0 - falsch nein faux non r ro read readonly'
    .split(' ')
    .map((word) => [word, false] as const),
]);
const THOUSANDS_OR_DECIMALS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const NUMBER = {
  '.': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  ',': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i,
};

/** Drops letter case, spaces and punctuation, in which exports differ. */
export function fold(text: string): string {
  return text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

export function columnOf(heading: string, columns: Columns): string | undefined {
  const folded = fold(heading);
  return Object.keys(columns).find((name) => fold(name) === folded || columns[name]?.includes(folded));
}

export function columnHint(heading: string, columns: Columns): string {
  const known = Object.keys(columns);
  return didYouMean(heading, known) || ` The known ones are ${known.join(', ')}.`;
}

export function quoted(cell: unknown): string {
  return `'${printable(String(cell).slice(0, 80))}'`;
}

/** The decimal mark that a number proves its file to use. `1,234` proves nothing. */
export function provenMark(cell: string): DecimalMark | undefined {
  const text = compact(cell);
  const [point, comma] = [NUMBER['.'].test(text), NUMBER[','].test(text)];
  if (point === comma) return undefined;
  return point ? '.' : ',';
}

function compact(cell: string): string {
  return cell.replace(/^\u2212/, '-').replace(/(?<=\d)[\s'’](?=\d{3}(?!\d))/g, '');
}

/** One entry of a tag list, from a file or from code. Each getter throws the cause of a bad cell. */
export class Row {
  private readonly cells = new Map<string, unknown>();

  constructor(
    /** Such as `tags.csv row 7`. */
    readonly place: string,
    private readonly source: Readonly<Record<string, unknown>>,
    private readonly decimalMark?: DecimalMark,
  ) {}

  /** Sorts the cells into columns, and refuses a key that is none of them. */
  bind(columns: Columns): void {
    this.cells.clear();
    for (const [key, cell] of Object.entries(this.source)) {
      const column = columnOf(key, columns);
      if (!column) refuse(`unknown key ${quoted(key)}.${columnHint(key, columns)}`);
      if (cell === undefined || cell === null || cell === '') continue;
      if (this.cells.has(column)) refuse(`${column} is given twice.`);
      if (typeof cell === 'object') refuse(`${column} must be a single value.`);
      this.cells.set(column, cell);
    }
  }

  text(column: string): string | undefined {
    return this.cells.has(column) ? String(this.cells.get(column)).trim() : undefined;
  }

  required(column: string): string {
    return this.text(column) ?? refuse(`${column} is missing.`);
  }

  number(column: string): number | undefined {
    const cell = this.cells.get(column);
    if (cell === undefined) return undefined;
    const value = typeof cell === 'number' ? cell : this.parseNumber(column, compact(this.required(column)));
    return Number.isFinite(value) ? value : refuse(`${column} must be a number, not ${quoted(cell)}.`);
  }

  integer(column: string, min: number, max: number): number | undefined {
    const value = this.number(column);
    if (value === undefined || (Number.isInteger(value) && value >= min && value <= max)) return value;
    return refuse(`${column} must be a whole number from ${min} to ${max}, not ${value}.`);
  }

  boolean(column: string): boolean | undefined {
    const text = this.text(column);
    if (text === undefined) return undefined;
    const word = text.toLowerCase().replace(/(?<=\w)[\s_-]+(?=\w)/g, '');
    return WORDS.get(word) ?? refuse(`${column} must be true or false, not ${quoted(text)}.`);
  }

  /** One of the keys of `choices`, by its name or one of its other spellings. */
  choice<Choice extends string>(
    column: string,
    choices: Readonly<Record<Choice, readonly string[]>>,
    text = this.text(column),
  ): Choice | undefined {
    if (text === undefined) return undefined;
    const known = Object.keys(choices).join(', ');
    const choice = columnOf(text, choices) as Choice | undefined;
    return choice ?? refuse(`${column} must be one of ${known}, not ${quoted(text)}.`);
  }

  private parseNumber(column: string, text: string): number {
    if (/^0x[\da-f]+$/i.test(text)) return Number(text);
    const mark = provenMark(text) ?? this.decimalMark;
    if (mark === undefined && THOUSANDS_OR_DECIMALS.test(text)) {
      refuse(
        `${column} ${quoted(text)} is ambiguous: its mark may set off thousands or decimals. Write ${text.replace(/[.,]/, '')} or ${text}0.`,
      );
    }
    if (!NUMBER[mark ?? '.'].test(text)) return Number.NaN;
    return Number(mark === ',' ? text.replaceAll('.', '').replace(',', '.') : text.replaceAll(',', ''));
  }
}

/** Ends the reading of one row. Whoever reads the list adds the place. */
export function refuse(cause: string): never {
  throw new VyraError('INVALID_CONFIG', cause);
}
