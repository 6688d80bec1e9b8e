import { PREVIEW_LENGTH, valueText, WHOLE_LENGTH } from './value-text.js';
import type { FieldPath, TopicUpdate, WatchRequest } from './wire.js';

const BUCKET_MS = 100;
const MOST_POINTS = 1200;
const MOST_FIELDS = 200;
const MOST_VISITS = 2000;
const NOT_WORTH_PLOTTING = /^(?:time|timestamp|stamp|seq|id|sec|nanosec)$/i;

interface Bucket {
  low: number;
  lowAt: number;
  high: number;
  highAt: number;
  last: number;
  start: number;
  end: number;
}

/**
 * One topic as a page sees it: the latest message, and the course of one field. Each tenth of a second
 * keeps its lowest and highest value, so a single spike shows at any rate and memory does not grow.
 */
export class TopicTrace {
  #field: WatchRequest['field'];
  readonly #limit: number;
  #latest: unknown;
  #count = 0;
  #told = 0;
  #time: number | null = null;
  #gapMs: number | null = null;
  #bucket: Bucket | undefined;
  #points: TopicUpdate['points'] = [];

  constructor({ field, whole }: Pick<WatchRequest, 'field' | 'whole'>) {
    this.#field = field;
    this.#limit = whole ? WHOLE_LENGTH : PREVIEW_LENGTH;
  }

  /** `time` is null for a kept value of unknown age. */
  add(message: unknown, time: number | null): void {
    if (time !== null && this.#time !== null) {
      const gap = Math.max(0, time - this.#time);
      this.#gapMs = this.#gapMs === null ? gap : this.#gapMs * 0.9 + gap * 0.1;
    }
    this.#latest = message;
    this.#time = time;
    this.#count++;
    if (this.#field === 'auto') this.#field = likeliest(numericFields(message)) ?? 'auto';
    if (Array.isArray(this.#field) && time !== null) this.#sample(numberAt(message, this.#field), time);
  }

  /** Nothing if no message came since the last time. */
  take(): TopicUpdate | undefined {
    if (this.#told === this.#count) return undefined;
    this.#told = this.#count;
    this.#closeBucket();
    const { quality, unit } = Object(this.#latest);
    return {
      count: this.#count,
      latest: valueText(this.#latest, this.#limit),
      time: this.#time,
      gapMs: this.#gapMs,
      ...(typeof quality === 'string' ? { quality: quality.slice(0, 40) } : {}),
      ...(typeof unit === 'string' ? { unit: unit.slice(0, 20) } : {}),
      fields: this.#field ? numericFields(this.#latest) : [],
      ...(Array.isArray(this.#field) ? { field: this.#field } : {}),
      points: this.#points.splice(0),
    };
  }

  #sample(value: number | undefined, time: number): void {
    if (this.#bucket && (value === undefined || time - this.#bucket.start >= BUCKET_MS)) this.#closeBucket();
    if (value === undefined) {
      if (this.#points.at(-1)?.[1] !== null) this.#plot(time, null);
      return;
    }
    this.#bucket ??= {
      low: value,
      lowAt: time,
      high: value,
      highAt: time,
      last: value,
      start: time,
      end: time,
    };
    const bucket = this.#bucket;
    if (value < bucket.low) [bucket.low, bucket.lowAt] = [value, time];
    if (value > bucket.high) [bucket.high, bucket.highAt] = [value, time];
    [bucket.last, bucket.end] = [value, time];
  }

  #closeBucket(): void {
    if (!this.#bucket) return;
    const { low, lowAt, high, highAt, last, end } = this.#bucket;
    this.#bucket = undefined;
    const extremes: Array<[number, number]> = [
      [lowAt, low],
      [highAt, high],
    ];
    if (highAt < lowAt) extremes.reverse();
    if (low !== high) for (const [time, value] of extremes) this.#plot(time, value);
    if (low === high || this.#points.at(-1)?.[1] !== last) this.#plot(end, last);
  }

  #plot(time: number, value: number | null): void {
    this.#points.push([time, value]);
    if (this.#points.length > MOST_POINTS) this.#points.shift();
  }
}

function numberAt(message: unknown, path: FieldPath): number | undefined {
  let value = message;
  for (const name of path) value = isBranch(value) && Object.hasOwn(value, name) ? value[name] : undefined;
  return isNumeric(value) && Number.isFinite(Number(value)) ? Number(value) : undefined;
}

/** The shallowest first, so that a long array does not hide the fields beside it. */
function numericFields(message: unknown): FieldPath[] {
  const found: FieldPath[] = [];
  const queue: Array<[FieldPath, unknown]> = [[[], message]];
  for (const [path, value] of queue) {
    if (isNumeric(value) && found.push(path) === MOST_FIELDS) break;
    if (!isBranch(value) || value instanceof Uint8Array || queue.length > MOST_VISITS) continue;
    const names = Object.keys(Array.isArray(value) ? value.slice(0, MOST_FIELDS) : value);
    for (const name of names.slice(0, MOST_VISITS)) queue.push([[...path, name], value[name]]);
  }
  return found;
}

function likeliest(fields: FieldPath[]): FieldPath | undefined {
  return (
    fields.find((path) => path.join() === 'value') ??
    fields.find((path) => !NOT_WORTH_PLOTTING.test(path.at(-1) ?? ''))
  );
}

function isNumeric(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
}

function isBranch(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}
