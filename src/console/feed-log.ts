import type { FeedEntry } from '../index.js';
import { valueText } from './value-text.js';
import type { FeedLine } from './wire.js';

const LINES_PER_LEVEL = 500;
const TEXT_LENGTH = 2000;

/** The latest lines of all feeds. Each level has its own room, so that chatter never pushes out an error. */
export class FeedLog {
  readonly #lines: Record<FeedLine['level'], FeedLine[]> = { info: [], warn: [], error: [] };
  #lastId = 0;

  get lastId(): number {
    return this.#lastId;
  }

  add(entry: Pick<FeedEntry, 'feed' | 'moduleId' | 'time' | 'level' | 'message' | 'code' | 'data'>): void {
    // Any program may publish on a feed's key.
    const level = Object.hasOwn(this.#lines, entry.level) ? entry.level : 'info';
    const lines = this.#lines[level];
    lines.push({
      id: ++this.#lastId,
      feed: entry.feed,
      moduleId: clipped(entry.moduleId),
      time: Number.isFinite(entry.time) ? entry.time : Date.now(),
      level,
      message: clipped(entry.message),
      ...(entry.code === undefined ? {} : { code: clipped(entry.code) }),
      ...(entry.data === undefined ? {} : { data: structuredClone(valueText(entry.data, TEXT_LENGTH)) }),
    });
    if (lines.length > LINES_PER_LEVEL) lines.shift();
  }

  after(id: number): FeedLine[] {
    if (id === this.#lastId) return [];
    return Object.values(this.#lines).flatMap((lines) => lines.filter((line) => line.id > id));
  }
}

/** A copy, because a slice would keep the whole of a long text alive. */
function clipped(value: unknown): string {
  const text = String(value);
  return text.length > TEXT_LENGTH ? structuredClone(`${text.slice(0, TEXT_LENGTH)}…`) : text;
}
