import { inspect } from 'node:util';
import { asVyraError, errorFields } from '../base/error-body.js';
import { encodeJson } from '../base/json.js';
import type { Failure, ValueText } from './wire.js';

/** Enough of a value to look at. */
export const PREVIEW_LENGTH = 32_768;
/** The most of a value that a page gets. */
export const WHOLE_LENGTH = 4_194_304;
const SHOWN_BYTES = 32;

export function valueText(value: unknown, limit = PREVIEW_LENGTH): ValueText {
  const json = toJson(value);
  return json.length > limit ? { json: json.slice(0, limit), cut: true } : { json };
}

function toJson(value: unknown): string {
  if (value instanceof Uint8Array) {
    const start = Buffer.from(value.subarray(0, SHOWN_BYTES)).toString('hex');
    return JSON.stringify(`${value.length} bytes: ${start}${value.length > SHOWN_BYTES ? '…' : ''}`);
  }
  try {
    return encodeJson(value);
  } catch {
    // MessagePack carries what JSON cannot, such as nested bytes.
    return JSON.stringify(inspect(value, { depth: 6, breakLength: Number.POSITIVE_INFINITY }));
  }
}

/** An error that is not ours says nothing about what ran. */
export function failureOf(error: unknown): Failure {
  return errorFields(asVyraError(error, 'REMOTE_ERROR', 'unknown'));
}
