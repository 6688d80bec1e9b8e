import { buffer } from 'node:stream/consumers';
import { messageOf, VyraError } from '../base/errors.js';
import { decodeJson } from '../base/json.js';
import { decodeText, readTextFile } from '../base/text-file.js';

const ASSIGNMENT = /^([\w-]+)=(.*)$/s;

/** The help text of an argument that {@link readValue} reads. */
export const VALUE_HELP = 'JSON, name=value pairs, @FILE, or - for standard input';

/** A request, goal or message as it was typed. Nothing at all is `{}`. */
export async function readValue(words: readonly string[]): Promise<unknown> {
  const pairs = words.map((word) => ASSIGNMENT.exec(word));
  if (pairs.every((pair) => pair !== null)) {
    return Object.fromEntries(pairs.map(([, name, text = '']) => [name, jsonOrText(text)]));
  }
  const [word = '', ...others] = words;
  if (others.length > 0) {
    const problem = 'Give one JSON value, in quotes if it holds spaces, or only name=value pairs.';
    throw new VyraError('INVALID_REQUEST', problem);
  }
  if (word === '-') return parseJson(decodeText(await buffer(process.stdin)), 'Standard input');
  if (word.startsWith('@')) return parseJson(readTextFile(word.slice(1)), word.slice(1));
  return parseJson(word, 'The argument', ` Write it as '{"target": 180}' or as target=180.`);
}

/** A bare word is text. What starts like a JSON object, list or string must be one. */
export function jsonOrText(text: string): unknown {
  if (/^\s*["[{]/.test(text)) return parseJson(text, 'The value');
  try {
    return decodeJson(text);
  } catch {
    return text;
  }
}

function parseJson(text: string, source: string, remedy = ''): unknown {
  try {
    return decodeJson(text);
  } catch (cause) {
    if (cause instanceof VyraError && cause.code === 'TOO_LARGE') throw cause;
    const reason = messageOf(cause).replace(/\.$/, '');
    throw new VyraError('INVALID_REQUEST', `${source} is not JSON: ${reason}.${remedy}`, { cause });
  }
}
