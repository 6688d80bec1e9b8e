import { shorten } from './plan-text.js';

/** Text that the built-in planner cannot read. The message gives the position. */
export class UnreadableText extends Error {}

/** Walks through goal text. Patterns must be sticky. */
export class Scanner {
  position = 0;

  constructor(
    private readonly text: string,
    /** Names the text, when it is not the goal's own. */
    private readonly origin = '',
  ) {}

  /** Takes what fits after any blanks. A line break is not a blank: it ends a step. */
  take(pattern: RegExp): RegExpExecArray | undefined {
    const match = this.peek(pattern);
    if (match) this.position += match[0].length;
    return match;
  }

  peek(pattern: RegExp): RegExpExecArray | undefined {
    while (/[^\S\n]/.test(this.text[this.position] ?? '')) this.position++;
    pattern.lastIndex = this.position;
    return pattern.exec(this.text) ?? undefined;
  }

  skipLines(): void {
    this.take(/\s*/y);
  }

  /** Where the next word starts. */
  mark(): number {
    this.peek(/(?:)/y);
    return this.position;
  }

  /** `column 12`, with the line if there are several. */
  place(position: number): string {
    const lines = this.text.slice(0, position).split('\n');
    const line = this.text.includes('\n') ? `line ${lines.length}, ` : '';
    return `${this.origin}${line}column ${(lines.at(-1)?.length ?? 0) + 1}`;
  }

  fail(problem: string, position = this.mark()): never {
    const [rest = ''] = this.text.slice(position, position + 41).split('\n');
    const near = rest === '' ? 'at the end' : `'${shorten(rest, 40)}'`;
    throw new UnreadableText(`At ${this.place(position)} (${near}): ${problem}`);
  }
}
