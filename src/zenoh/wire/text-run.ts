import type { RawBuffer } from '../../base/raw-buffer.js';
import type { Writer } from './bytes.js';
import type { Message } from './messages.js';

const BLANKS = Array.from({ length: 64 }, (_, length) => ' '.repeat(length));
const LONGEST_TEXT = 1024;
/** The most that a Push has beside its key, attachment and payload. */
const PUSH_OVERHEAD = 320;
let scratch: Buffer | undefined;

/**
 * Samples in a row whose texts are written with one call into Node, since that call costs more than all the rest
 * of their encoding. Their lengths are written first, on the guess that the texts are ASCII.
 */
export class TextRun {
  readonly messages: Message[] = [];
  private text = '';
  /** Where each stretch of bytes between the texts starts and ends. */
  private readonly gaps: number[] = [];

  constructor(private readonly start: number) {}

  /** How many bytes a message takes at most if it can join a run, else infinity. */
  static sizeOf(message: Message): number {
    if (message.type !== 'push') return Number.POSITIVE_INFINITY;
    const { payload, attachment = '' } = message.content;
    if (typeof payload !== 'string' || typeof attachment !== 'string') return Number.POSITIVE_INFINITY;
    const length = message.key.suffix.length + attachment.length + payload.length;
    return length > LONGEST_TEXT ? Number.POSITIVE_INFINITY : length + PUSH_OVERHEAD;
  }

  add(at: number, text: string): void {
    const end = this.start + this.text.length;
    this.gaps.push(end, at);
    this.text += BLANKS[at - end] ?? ' '.repeat(at - end);
    this.text += text;
  }

  /** Puts the texts in their places. If the guess was wrong, it takes the run back and returns false. */
  fill(writer: Writer): boolean {
    const { start, text, gaps } = this;
    // With room for one more character, anything but ASCII comes out longer.
    writer.reserve(4);
    const buffer = writer.buffer as RawBuffer;
    scratch ??= Buffer.allocUnsafeSlow(0x10000);
    const saved = scratch;
    buffer.copy(saved, 0, start, writer.position);
    if (buffer.utf8Write(text, start, text.length + 4) !== text.length) {
      writer.position = start;
      return false;
    }
    for (let index = 0; index < gaps.length; index += 2) {
      const end = gaps[index + 1] as number;
      for (let at = gaps[index] as number; at < end; at++) buffer[at] = saved[at - start] as number;
    }
    return true;
  }
}
