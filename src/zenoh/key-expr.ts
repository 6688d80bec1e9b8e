import { VyraError } from '../base/errors.js';

const MAX_KEY_BYTES = 0xffff;
const MAX_CHUNKS = 256;
const MAX_WILDCARDS = 32;
const NEEDS_A_CLOSER_LOOK = /[*$#?]|^\/|\/$|\/\/|^$/;

/** Why a text is not a key expression, or nothing if it is one. */
export function keyExprFault(key: string): string | undefined {
  if (key.length > MAX_KEY_BYTES / 3 && Buffer.byteLength(key) > MAX_KEY_BYTES) {
    return `it is longer than ${MAX_KEY_BYTES} bytes`;
  }
  if (key.length > MAX_CHUNKS * 2 && key.split('/').length > MAX_CHUNKS) {
    return `it has more than ${MAX_CHUNKS} chunks`;
  }
  if (!NEEDS_A_CLOSER_LOOK.test(key)) return undefined;
  if (/[#?]/.test(key)) return "'#' and '?' are not allowed";
  let wildcards = 0;
  for (const chunk of key.split('/')) {
    if (chunk === '') return "it is empty, or has a '/' at an end or twice in a row";
    if (chunk === '*' || chunk === '**') wildcards++;
    else if (/[*$]/.test(chunk.replaceAll('$*', ''))) {
      return "'*' and '**' must be whole chunks, and '$' may only start '$*'";
    } else wildcards += chunk.split('$*').length - 1;
  }
  // Matching costs the product of two expressions' wildcards.
  return wildcards > MAX_WILDCARDS ? `it has more than ${MAX_WILDCARDS} wildcards` : undefined;
}

/** The one spelling of a key expression that Zenoh accepts on the wire. Throws if it is not one. */
export function canonicalKeyExpr(key: string): string {
  const fault = typeof key === 'string' ? keyExprFault(key) : 'it is not a string';
  if (fault) {
    throw new VyraError(
      'INVALID_CONFIG',
      `'${String(key).slice(0, 200)}' is not a key expression: ${fault}.`,
    );
  }
  if (!key.includes('*')) return key;
  const chunks: string[] = [];
  for (const written of key.split('/')) {
    const chunk = written.replace(/(\$\*)+/g, '$$*').replace(/^\$\*$/, '*');
    if (chunks.at(-1) !== '**') chunks.push(chunk);
    else if (chunk === '*') chunks.splice(-1, 0, '*');
    else if (chunk !== '**') chunks.push(chunk);
  }
  return chunks.join('/');
}

/** A chunk that no wildcard covers. */
export function isVerbatim(chunk: string): boolean {
  return chunk.startsWith('@');
}

/** Whether some concrete chunk fits both. Neither is `**`. */
export function chunksIntersect(left: string, right: string): boolean {
  if (left === right) return true;
  if (isVerbatim(left) || isVerbatim(right)) return false;
  if (left === '*' || right === '*') return true;
  if (!left.includes('$*')) return chunkIncludes(right, left);
  if (!right.includes('$*')) return chunkIncludes(left, right);
  // With a wildcard on each side, only the two ends can disagree.
  const [leftHead, leftTail] = ends(left);
  const [rightHead, rightTail] = ends(right);
  return (
    (leftHead.startsWith(rightHead) || rightHead.startsWith(leftHead)) &&
    (leftTail.endsWith(rightTail) || rightTail.endsWith(leftTail))
  );
}

function ends(chunk: string): [head: string, tail: string] {
  return [chunk.slice(0, chunk.indexOf('$*')), chunk.slice(chunk.lastIndexOf('$*') + 2)];
}

function chunkIncludes(outer: string, inner: string): boolean {
  if (outer === inner) return true;
  if (isVerbatim(outer) || isVerbatim(inner) || inner === '**') return false;
  if (outer === '*') return true;
  if (!outer.includes('$*')) return false;
  const [head, tail] = ends(outer);
  if (!inner.startsWith(head)) return false;
  let position = head.length;
  for (const piece of outer.split('$*').slice(1, -1)) {
    const found = inner.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return inner.length - tail.length >= position && inner.endsWith(tail);
}

/** Whether every key that fits `inner` also fits `outer`. Both are canonical. */
export function keyExprIncludes(outer: string, inner: string): boolean {
  if (outer === inner) return true;
  if (!outer.includes('*')) return false;
  const chunks = inner.split('/');
  // The numbers of inner chunks that the outer ones so far can cover.
  let covered = new Set([0]);
  for (const part of outer.split('/')) {
    const next = new Set<number>();
    for (let count of covered) {
      if (part === '**') {
        do next.add(count);
        while (!isVerbatim(chunks[count++] ?? '@') && !next.has(count));
      } else if (count < chunks.length && chunkIncludes(part, chunks[count] as string)) next.add(count + 1);
    }
    if (next.size === 0) return false;
    covered = next;
  }
  return covered.has(chunks.length);
}
