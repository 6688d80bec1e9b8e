import { VyraError } from './errors.js';

/** How deep objects and arrays may nest in a body. */
export const MAX_DEPTH = 128;

export type PathSegment = string | number;

/** Such as `trays[2].weight`. */
export function fieldPath(path: readonly PathSegment[]): string {
  return path
    .map((part, index) => (typeof part === 'number' ? `[${part}]` : `${index === 0 ? '' : '.'}${part}`))
    .join('');
}

export function checkDepth(depth: number): void {
  if (depth <= MAX_DEPTH) return;
  throw new VyraError('TOO_LARGE', `The value nests deeper than ${MAX_DEPTH} levels, or contains itself.`);
}

/** The refusal of a value that would not arrive as it was sent. */
export function unsendable(value: unknown, segments: readonly PathSegment[]): VyraError {
  const path = fieldPath(segments);
  const kind = value instanceof Date ? 'invalid Date' : Object.prototype.toString.call(value).slice(8, -1);
  const remedy =
    value instanceof Uint8Array
      ? "Send the bytes as the whole body, or use format: 'msgpack'"
      : 'Use plain objects, arrays, strings, numbers, booleans and null';
  return new VyraError('INVALID_REQUEST', `${path || 'The value'} (${kind}) cannot be sent. ${remedy}.`, {
    path,
  });
}
