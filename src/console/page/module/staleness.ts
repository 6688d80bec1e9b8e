import type { TopicUpdate } from '../../wire.js';
import { durationText } from '../format.js';

const UNKNOWN_RATE_MS = 5000;
const LEAST_PATIENCE_MS = 2000;
const MISSED_MESSAGES = 3;

/** How long a topic may be silent before its value is stale. A device says itself when a tag is not good. */
export function patienceMs({ quality, gapMs }: Pick<TopicUpdate, 'quality' | 'gapMs'>): number {
  if (quality === 'good') return Number.POSITIVE_INFINITY;
  return gapMs === null ? UNKNOWN_RATE_MS : Math.max(LEAST_PATIENCE_MS, MISSED_MESSAGES * gapMs);
}

/** Why the value cannot be trusted now, if it cannot. */
export function staleness(update: TopicUpdate, live: boolean, now: number): string | undefined {
  const { quality, time } = update;
  const age =
    time === null ? 'age unknown' : `${durationText(Math.round((now - time) / 1000) * 1000 || 1000)} old`;
  if (!live) return age;
  if (quality === 'good') return undefined;
  if (quality === 'stale' || quality === 'bad' || quality === 'uncertain') return `quality is ${quality}`;
  return time === null || now - time > patienceMs(update) ? age : undefined;
}
