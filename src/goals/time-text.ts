import { didYouMean } from '../base/near-match.js';

const UNITS: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(ms|millis(econds?)?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** The longest that one timer can wait. */
export const MAX_DURATION_MS = 24 * 86_400_000;
export const DURATION_HELP = 'give seconds, or a time such as 500ms, 15s, 15m or 1h30m, of at most 24 days';
export const TIME_OF_DAY_HELP = 'give a time of day such as 14:30, 14:30:00 or 2:30 pm';

export function unitMs(word: string): number | undefined {
  return UNITS.find(([pattern]) => pattern.test(word.toLowerCase()))?.[1];
}

/** Milliseconds, or nothing if it is not a duration. A bare number is seconds. */
export function readDuration(value: number | string): number | undefined {
  const text = String(value).trim();
  if (text.length > 64) return undefined;
  let total = 0;
  if (/^(\d+(\.\d+)?|\.\d+)$/.test(text)) total = Number(text) * 1000;
  else {
    const rest = text.replace(/(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*/gi, (_, count: string, unit: string) => {
      total += Number(count) * (unitMs(unit) ?? Number.NaN);
      return '';
    });
    if (rest !== '' || text === '') return undefined;
  }
  return total <= MAX_DURATION_MS ? Math.round(total) : undefined;
}

/** The shortest text that {@link readDuration} reads back. */
export function durationText(ms: number): string {
  const units = [['d', 86_400_000] as const, ['h', 3_600_000] as const, ['m', 60_000] as const];
  const [unit, size] = units.find(([, each]) => ms >= each && ms % each === 0) ?? ['s', 1000];
  return ms % size === 0 ? `${ms / size}${unit}` : `${ms}ms`;
}

/** A length of time, rounded for a person. */
export function roughDuration(ms: number): string {
  const size = ms >= 7_200_000 ? 3_600_000 : ms >= 120_000 ? 60_000 : 1000;
  return durationText(Math.round(ms / size) * size);
}

/** `HH:MM:SS`, or nothing if it is not a time of day. */
export function readTimeOfDay(text: string): string | undefined {
  const match = /^(\d{1,2})(?::(\d\d)(?::(\d\d))?)?\s?(?:([ap])\.?\s?m\.?)?$/i.exec(text.trim());
  if (!match) return undefined;
  const [, hours, minutes, seconds = '00', half] = match;
  let hour = Number(hours);
  if (half ? hour < 1 || hour > 12 : hour > 23 || minutes === undefined) return undefined;
  if (half) hour = (hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0);
  if (Number(minutes ?? 0) > 59 || Number(seconds) > 59) return undefined;
  return `${String(hour).padStart(2, '0')}:${minutes ?? '00'}:${seconds}`;
}

/** What is wrong with the name of a time zone, if anything. */
export function timeZoneProblem(name: string): string | undefined {
  try {
    // Newer runtimes take an offset, which would ignore summer time.
    if (/^[a-z]/i.test(name) && new Intl.DateTimeFormat('en', { timeZone: name })) return undefined;
  } catch {
    // Reported below.
  }
  const hint = didYouMean(name, Intl.supportedValuesOf('timeZone'));
  return `'${name.slice(0, 80)}' is not a time zone. Give a name such as Europe/Berlin.${hint}`;
}

export function localTimeZone(): string {
  const name: string | undefined = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  return name && !timeZoneProblem(name) ? name : 'UTC';
}
