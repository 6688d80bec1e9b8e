import { printable } from '../base/printable.js';
import { jsonText } from './output.js';

const BAR_WIDTH = 24;
const REDRAW_MS = 100;
const SPINNER = '|/-\\';
const CLEAR_LINE = '\r\x1b[K';

/** A goal's feedback on stderr: one line that is redrawn on a terminal, else a line for each. */
export class ProgressLine implements Disposable {
  private readonly stream = process.stderr;
  private readonly startedAt = performance.now();
  private readonly timer = this.stream.isTTY ? setInterval(() => this.draw(), REDRAW_MS) : undefined;
  private feedback: unknown;
  private frames = 0;

  show(feedback: unknown): void {
    this.feedback = feedback;
    if (!this.timer) this.stream.write(`${this.text('')}\n`);
  }

  /** Makes room for another line. The next redraw comes below it. */
  clear(): void {
    if (this.timer) this.stream.write(CLEAR_LINE);
  }

  [Symbol.dispose](): void {
    if (!this.timer) return;
    clearInterval(this.timer);
    this.draw();
    this.stream.write('\n');
  }

  private draw(): void {
    const seconds = ((performance.now() - this.startedAt) / 1000).toFixed(1);
    const line = `${seconds} s ${this.text(`${SPINNER[this.frames++ % SPINNER.length]} `)}`;
    // A line that wraps could not be drawn over.
    this.stream.write(CLEAR_LINE + line.slice(0, (this.stream.columns || 80) - 1));
  }

  private text(withoutBar: string): string {
    const fraction = fractionOf(this.feedback);
    const details = this.feedback === undefined ? '' : printable(jsonText(this.feedback));
    if (fraction === undefined) return withoutBar + details;
    const bar = '#'.repeat(Math.round(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    return `[${bar}] ${String(Math.round(fraction * 100)).padStart(3)}% ${details}`;
  }
}

/** From a field `progress` (0 to 1) or `percent` (0 to 100). */
function fractionOf(feedback: unknown): number | undefined {
  const { progress, percent } = Object(feedback) as Record<string, unknown>;
  const fraction = typeof percent === 'number' ? percent / 100 : progress;
  return typeof fraction === 'number' && fraction >= 0 && fraction <= 1 ? fraction : undefined;
}
