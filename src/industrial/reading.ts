import { isDeepStrictEqual } from 'node:util';

/** How far a reading can be trusted. */
export const Quality = {
  /** The device gave this value. */
  GOOD: 'good',
  /** The device gave this value and doubts it. Only OPC UA can say so. */
  UNCERTAIN: 'uncertain',
  /** The device does not answer, so there is no current value. */
  STALE: 'stale',
  /** The device answers, but not with a value. */
  BAD: 'bad',
} as const;
/** One of the {@link Quality} values. */
export type Quality = (typeof Quality)[keyof typeof Quality];

/** What is known of one value of a device. */
export interface Reading<Value = unknown> {
  /** `null` if the quality is `stale` or `bad`: never the last value, and never zero. */
  value: Value | null;
  quality: Quality;
  /** When it was read, or found unreadable, in Unix milliseconds. */
  time: number;
  /** When the value arose, by the device's clock. Only OPC UA gives it. */
  sourceTime?: number;
  /** The tag's engineering unit. */
  unit?: string;
  /** Why the quality is not `good`. */
  reason?: string;
}

/** @internal */
export function noValue(quality: 'stale' | 'bad', reason: string): Reading<never> {
  return { value: null, quality, time: Date.now(), reason };
}

/** @internal Whether a reading differs enough from the one last reported. */
export function isNews(last: Reading | undefined, next: Reading, deadband = 0): boolean {
  if (last?.quality !== next.quality) return true;
  const [before, now] = [last.value, next.value];
  if (typeof before === 'number' && typeof now === 'number') {
    // Binary rounding must not carry 0.4 - 0.3 past a deadband of 0.1.
    return !Object.is(before, now) && !(Math.abs(now - before) <= deadband * (1 + 1e-9));
  }
  if (typeof before === 'bigint' && typeof now === 'bigint') return Math.abs(Number(now - before)) > deadband;
  return !isDeepStrictEqual(before, now);
}
