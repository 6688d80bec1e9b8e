import { randomUUID } from 'node:crypto';
import { messageOf, VyraError } from './errors.js';
import { checkDepth, fieldPath, MAX_DEPTH, type PathSegment, unsendable } from './value-limits.js';

const MAX_INTEGER_DIGITS = 1000;
const LONG_DIGITS = /\d{16}/;
const BARE_WORD = /-?(?:Infinity|NaN|\d+(?:\.\d*)?(?:[eE][+-]?\d*)?)/y;

/**
 * Writes JSON in which no value changes: integers of any size stay exact, non-finite numbers are spelled as
 * Python spells them, and what JSON cannot carry is refused with its path.
 */
export function encodeJson(value: unknown): string {
  if (value === undefined) return 'null';
  return isNative(value, 0) ? JSON.stringify(value) : (write(value, [], false) ?? 'null');
}

/** As {@link encodeJson}, but non-finite numbers become `null`, which a browser can parse. */
export function encodeBrowserJson(value: unknown): string {
  if (value === undefined) return 'null';
  return isNative(value, 0) ? JSON.stringify(value) : (write(value, [], true) ?? 'null');
}

/** Whether `JSON.stringify` writes the value faithfully. */
function isNative(value: unknown, depth: number): boolean {
  if (typeof value === 'string' || typeof value === 'boolean') return true;
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (typeof value !== 'object') return false;
  if (value === null) return true;
  if (depth >= MAX_DEPTH) return false;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) if (!isNative(value[index], depth + 1)) return false;
    return true;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const name in value) {
    const field = (value as Record<string, unknown>)[name];
    if (field !== undefined && !isNative(field, depth + 1)) return false;
  }
  return true;
}

function write(given: unknown, path: PathSegment[], forBrowser: boolean): string | undefined {
  const value = hasToJson(given) ? given.toJSON() : given;
  if (typeof value === 'number') return writeNumber(value, forBrowser);
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'function' || typeof value === 'symbol') throw unsendable(value, path);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  checkDepth(path.length + 1);
  const writeField = (name: PathSegment, field: unknown): string | undefined => {
    path.push(name);
    const text = write(field, path, forBrowser);
    if (text === undefined && typeof name === 'number') throw unsendable(undefined, path);
    path.pop();
    return text;
  };
  if (Array.isArray(value))
    return `[${Array.from(value, (item, index) => writeField(index, item)).join(',')}]`;
  if (Object.prototype.toString.call(value) !== '[object Object]') throw unsendable(value, path);
  const fields = Object.entries(value).flatMap(([name, field]) => {
    const text = writeField(name, field);
    return text === undefined ? [] : `${JSON.stringify(name)}:${text}`;
  });
  return `{${fields.join(',')}}`;
}

/** A Buffer and an invalid Date have a `toJSON` too, but it changes them. */
function hasToJson(value: unknown): value is { toJSON(): unknown } {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  if (value instanceof Date) return !Number.isNaN(value.getTime());
  return typeof (value as { toJSON?: unknown }).toJSON === 'function';
}

function writeNumber(value: number, forBrowser: boolean): string {
  if (!Number.isFinite(value)) return forBrowser ? 'null' : String(value);
  if (Object.is(value, -0)) return '-0.0';
  // Without an exponent a reader would take it for an exact integer.
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value);
}

/** Reads JSON, with `NaN` and `Infinity`. Integers past 2^53 become `bigint`. */
export function decodeJson(text: string): unknown {
  if (text.length <= 2 * MAX_DEPTH && !hasLongDigits(text)) {
    try {
      return JSON.parse(text);
    } catch {
      // It may hold NaN or Infinity.
    }
  }
  const words = findSpecialWords(text);
  try {
    return words.length === 0 ? JSON.parse(text) : parseWithSpecialWords(text, words);
  } catch (cause) {
    throw new VyraError('INVALID_REQUEST', `The body is not valid JSON: ${messageOf(cause)}.`, { cause });
  }
}

/** A run of 16 digits covers one of every 16th character, and those are quicker to check than all. */
function hasLongDigits(text: string): boolean {
  for (let index = 15; index < text.length; index += 16) {
    const code = text.charCodeAt(index);
    if (code >= 48 && code <= 57) return LONG_DIGITS.test(text);
  }
  return false;
}

interface Word {
  start: number;
  text: string;
}

/** Finds the numbers that `JSON.parse` refuses or rounds. It refuses deep nesting before anything is built. */
function findSpecialWords(text: string): Word[] {
  const words: Word[] = [];
  let depth = 0;
  for (let index = 0; index < text.length; index++) {
    const char = text[index] as string;
    if (char === '"') index = endOfString(text, index);
    else if (char === '[' || char === '{') checkDepth(++depth);
    else if (char === ']' || char === '}') depth--;
    else if ((char >= '0' && char <= '9') || char === '-' || char === 'N' || char === 'I') {
      BARE_WORD.lastIndex = index;
      if (!BARE_WORD.test(text)) continue;
      const end = BARE_WORD.lastIndex;
      if (end - index > 15 || (text[end - 1] as string) > '9') {
        const word = text.slice(index, end);
        if (isSpecial(word)) words.push({ start: index, text: word });
      }
      index = end - 1;
    }
  }
  return words;
}

function isSpecial(word: string): boolean {
  if (!/^-?[1-9]\d*$/.test(word)) return /^(?:-?Infinity|NaN)$/.test(word);
  if (word.length > MAX_INTEGER_DIGITS) {
    throw new VyraError('TOO_LARGE', `The body holds an integer of over ${MAX_INTEGER_DIGITS} digits.`);
  }
  return !Number.isSafeInteger(Number(word));
}

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}

/** Lets the native parser do the work, with each special number hidden in a string that nobody can guess. */
function parseWithSpecialWords(text: string, words: Word[]): unknown {
  const mark = randomUUID();
  let hidden = '';
  let copied = 0;
  for (const word of words) {
    hidden += `${text.slice(copied, word.start)}"${mark}${word.text}"`;
    copied = word.start + word.text.length;
  }
  return JSON.parse(hidden + text.slice(copied), (name, value) => {
    if (name.startsWith(mark))
      throw new Error(`the key ${fieldPath([name.slice(mark.length)])} has no quotes`);
    if (typeof value !== 'string' || !value.startsWith(mark)) return value;
    const word = value.slice(mark.length);
    return /\d/.test(word) ? BigInt(word) : Number(word);
  });
}
