import type { ValueText } from '../wire.js';

// Values stay text where they can, because JSON.parse rounds large integers and refuses NaN.
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[[{][\]}]|[[\]{},:]|[^\s"[\]{},:]+/g;
const NOT_PLAIN = /^(?:-?Infinity|NaN|-?[1-9]\d{15,})$/;
const SPACED: Record<string, string> = { ',': ', ', ':': ': ', '{': '{ ', '}': ' }' };
const ONE_LINE_LENGTH = 72;

/** Numbers that would be rounded or refused become text. It throws if the text is no JSON. */
export function parseJson(json: string): unknown {
  if (!/NaN|Infinity|\d{16}/.test(json)) return JSON.parse(json);
  const isSpecial = (token: string): boolean => NOT_PLAIN.test(token) && !Number.isSafeInteger(Number(token));
  return JSON.parse(json.replace(TOKEN, (token) => (isSpecial(token) ? `"${token}"` : token)));
}

/** Nothing if the value was cut. */
export function parsed<Value>(text: ValueText | undefined): Value | undefined {
  return text && !text.cut ? (parseJson(text.json) as Value) : undefined;
}

export function oneLine(json: string): string {
  return json.replace(TOKEN, (token) => (Object.hasOwn(SPACED, token) ? (SPACED[token] as string) : token));
}

/** Indents compact JSON, also one that was cut, unless it is short. */
export function indented(json: string): string {
  if (json.length <= ONE_LINE_LENGTH) return oneLine(json);
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(Math.max(0, depth))}`;
  return json.replace(TOKEN, (token) => {
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
    if (token === '{' || token === '[' || token === ',') return token + newLine();
    if (token === '}' || token === ']') return newLine() + token;
    return token === ':' ? ': ' : token;
  });
}

/** The fields of an object's JSON, each as JSON again. Nothing for any other value. */
export function fieldsOf(json: string): Map<string, string> | undefined {
  if (!json.startsWith('{')) return undefined;
  const fields = new Map<string, string>();
  let depth = 0;
  let name: string | undefined;
  let start = 0;
  for (const { 0: token, index } of json.matchAll(TOKEN)) {
    if (depth === 1 && name !== undefined && (token === ',' || token === '}')) {
      fields.set(name, json.slice(start, index));
      name = undefined;
    } else if (depth === 1 && token === ':') start = index + 1;
    else if (depth === 1 && name === undefined && token.startsWith('"')) name = JSON.parse(token);
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
  }
  return fields;
}
