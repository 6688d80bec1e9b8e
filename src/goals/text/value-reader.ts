import { didYouMean } from '../../base/near-match.js';
import type { Comparison, ResultReference } from '../protocol.js';
import { fieldAt, isReference } from '../references.js';
import { DURATION_HELP, readDuration, unitMs } from '../time-text.js';
import type { Scanner } from './scanner.js';

const MAX_NESTING = 16;
const MAX_COMPARISONS = 8;

/** `oven_1.heat`, also written as its key, `oven_1/heat`. A dot at its end belongs to the sentence. */
export const INTERFACE_NAME = /([\w-]+)[./]([\w-]+(?:[./][\w-]+)*)/y;
const NUMBER = /[+-]?(?:(?:0|[1-9]\d*)(\.\d+)?|(\.\d+))(e[+-]?\d+)?(?![\p{L}\p{N}_°%:/-]|[.,]\d)/iuy;
const WORD = /[\p{L}_][\p{L}\p{M}\p{N}_-]*(?![\p{L}\p{M}\p{N}_-]|[./:][\p{L}\p{N}_/]|[^\S\n]*=)/uy;
const QUOTED = /"((?:[^"\\\n]|\\.)*)"|'([^'\n]*)'|[“„]([^”“\n]*)[”“]|‘([^’\n]*)’/y;
const NAME = /[\p{L}_][\p{L}\p{M}\p{N}_-]*/uy;
const VARIABLE = /\$([\p{L}\p{N}_]+)((?:\.[\p{L}\p{N}_-]+|\[\d+\])*)/uy;
const KEYWORD = /^(?:then|and|until|as|timeout|within)$/i;
const CONSTANTS = new Map<string, unknown>(Object.entries({ true: true, false: false, null: null }));
const OPERATOR = /<=|>=|==|!=|=(?![<>])|[<>≥≤≠]|is\s+not\b|is\b/iy;
const SPELLINGS: Record<string, Comparison['operator']> = {
  '=': '==',
  is: '==',
  '≥': '>=',
  '≤': '<=',
  '≠': '!=',
};

/** Reads the values, times and conditions within steps. */
export class ValueReader {
  /** What `$name` stands for: a recipe's parameter, or a reference to a step. */
  readonly variables = new Map<string, unknown>();

  constructor(private readonly scanner: Scanner) {}

  value(depth = 0): unknown {
    const scanner: Scanner = this.scanner;
    const start = scanner.mark();
    if (depth > MAX_NESTING) scanner.fail(`values nest at most ${MAX_NESTING} deep.`);
    if (scanner.take(/\[/y)) return this.items(/\]/y, () => this.value(depth + 1));
    if (scanner.peek(/\{/y)) return this.object(depth);
    if (scanner.peek(/\$/y)) return this.variable();
    const quoted = this.quoted();
    if (quoted !== undefined) return quoted;
    const number = scanner.take(NUMBER);
    if (number) {
      const value = Number(number[0]);
      if (!Number.isFinite(value)) scanner.fail('this number is too large.', start);
      return number[1] || number[2] || number[3] || Number.isSafeInteger(value) ? value : BigInt(number[0]);
    }
    const word = scanner.take(WORD)?.[0];
    if (word === undefined || KEYWORD.test(word)) {
      scanner.fail(
        'expected a value: a number such as 1.5 with no unit, one word, "quoted text" or $1.field.',
        start,
      );
    }
    return CONSTANTS.has(word.toLowerCase()) ? CONSTANTS.get(word.toLowerCase()) : word;
  }

  object(depth = 0): Record<string, unknown> {
    const scanner: Scanner = this.scanner;
    const fields: Record<string, unknown> = {};
    scanner.take(/\{/y);
    this.items(/\}/y, () => {
      const name = this.fieldName(fields);
      if (!scanner.take(/[:=]/y)) scanner.fail(`expected ':' after ${name}.`);
      scanner.skipLines();
      fields[name] = this.value(depth + 1);
    });
    return fields;
  }

  /** A name that `fields` does not have yet. */
  fieldName(fields: object): string {
    const scanner: Scanner = this.scanner;
    const start = scanner.mark();
    const name = this.name() ?? scanner.fail('expected a name.');
    if (name === '$from' || name === '__proto__') scanner.fail(`the name ${name} is reserved.`, start);
    if (Object.hasOwn(fields, name)) scanner.fail(`${name} is given twice.`, start);
    return name;
  }

  name(): string | undefined {
    return this.quoted() ?? this.scanner.take(NAME)?.[0];
  }

  duration(): number {
    const scanner: Scanner = this.scanner;
    const start = scanner.mark();
    let text: unknown;
    if (scanner.peek(/\$/y)) text = this.variable();
    else {
      text = scanner.take(/(?:\d|\.\d)[\w]*(?:[.,:]\d\w*)*/y)?.[0];
      if (unitMs(scanner.peek(/[a-z]+/iy)?.[0] ?? '')) text += ` ${scanner.take(/[a-z]+/iy)?.[0]}`;
    }
    const ms = typeof text === 'string' || typeof text === 'number' ? readDuration(text) : undefined;
    return ms ?? scanner.fail(`${DURATION_HELP}.`, start);
  }

  condition(): Comparison[] {
    const comparisons = [this.comparison()];
    while (this.scanner.take(/and\b(?!\s+then\b)/iy)) {
      if (comparisons.push(this.comparison()) > MAX_COMPARISONS) {
        this.scanner.fail(`a condition holds at most ${MAX_COMPARISONS} comparisons.`);
      }
    }
    return comparisons;
  }

  private comparison(): Comparison {
    const scanner: Scanner = this.scanner;
    const start = scanner.mark();
    const name = scanner.take(INTERFACE_NAME);
    const source = name ? `${name[1]}.${name[2]}` : scanner.peek(/\$/y) && this.variable();
    if (!name && !isReference(source)) {
      scanner.fail('expected a value to test, such as oven_1.temperature.value or $1.count.', start);
    }
    const written =
      scanner.take(OPERATOR)?.[0].toLowerCase() ?? scanner.fail('expected one of == != < <= > >=.');
    const operator =
      SPELLINGS[written] ?? ((written.endsWith('not') ? '!=' : written) as Comparison['operator']);
    const valueStart = scanner.mark();
    const value = this.value();
    const ordered = operator !== '==' && operator !== '!=';
    const fits = typeof value === 'number' || typeof value === 'bigint' || isReference(value);
    if (!fits && (ordered || (typeof value === 'object' && value !== null))) {
      scanner.fail(`${operator} needs a number${ordered ? '' : ', text, true, false or null'}.`, valueStart);
    }
    return { source: source as string | ResultReference, operator, value };
  }

  private items(end: RegExp, read: () => unknown): unknown[] {
    const scanner: Scanner = this.scanner;
    const items: unknown[] = [];
    for (scanner.skipLines(); !scanner.take(end); scanner.skipLines()) {
      items.push(read());
      scanner.skipLines();
      if (!scanner.take(/,/y) && !scanner.peek(end)) scanner.fail(`expected ',' or '${end.source.at(-1)}'.`);
    }
    return items;
  }

  private quoted(): string | undefined {
    const start = this.scanner.mark();
    const match = this.scanner.take(QUOTED);
    if (!match) return this.scanner.peek(/["'“„‘]/y) && this.scanner.fail('this quote is not closed.');
    if (match[1] === undefined) return match[2] ?? match[3] ?? match[4];
    try {
      return JSON.parse(match[0]) as string;
    } catch {
      return this.scanner.fail(
        'within "…" a backslash escapes, as in JSON. Within \'…\' it does not.',
        start,
      );
    }
  }

  private variable(): unknown {
    const scanner: Scanner = this.scanner;
    const start = scanner.mark();
    const [, name = '', fields = ''] =
      scanner.take(VARIABLE) ?? scanner.fail('expected a name or number after $.');
    const path = fields.match(/[^.[\]]+/g) ?? [];
    const found = this.variables.get(name);
    if (found === undefined) {
      const known = [...this.variables.keys()].map((each) => `$${each}`);
      scanner.fail(`$${name} is no earlier step or parameter.${didYouMean(`$${name}`, known)}`, start);
    }
    // A parameter may itself hold a reference, so the path is followed only as far as that.
    let value: unknown = found;
    for (const [depth, field] of path.entries()) {
      if (isReference(value)) return { $from: value.$from, path: [...value.path, ...path.slice(depth)] };
      value = fieldAt(value, [field]);
    }
    return value === undefined ? scanner.fail(`$${name} has no such field.`, start) : value;
  }
}
