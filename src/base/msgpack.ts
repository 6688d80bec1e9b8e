import { createRequire } from 'node:module';
import type { Packr } from 'msgpackr';
import { messageOf, VyraError } from './errors.js';
import { checkDepth, type PathSegment, unsendable } from './value-limits.js';

let packr: Packr | undefined;

function library(): Packr {
  // This build never compiles code from the field names that it reads.
  const load = (): typeof import('msgpackr') => createRequire(import.meta.url)('msgpackr/index-no-eval');
  packr ??= new (load().Packr)({
    useRecords: false,
    variableMapSize: true,
    int64AsType: 'auto',
    skipValues: [undefined],
    structuredClone: false,
  } as Record<string, unknown>);
  return packr;
}

export function encodeMsgpack(value: unknown): Uint8Array {
  checkPortable(value ?? null, []);
  try {
    return library().pack(value ?? null);
  } catch (cause) {
    throw new VyraError('INVALID_REQUEST', `MessagePack cannot carry the value: ${messageOf(cause)}.`, {
      cause,
    });
  }
}

export function decodeMsgpack(body: Uint8Array): unknown {
  let value: unknown;
  try {
    value = library().unpack(body);
  } catch (cause) {
    const reason = messageOf(cause).slice(0, 200);
    throw new VyraError('INVALID_REQUEST', `The body is not valid MessagePack: ${reason}.`, { cause });
  }
  checkPortable(value, []);
  return value;
}

/** Refuses what another language's reader would not give back as it was. */
function checkPortable(value: unknown, path: PathSegment[]): void {
  if (value === undefined || typeof value === 'function' || typeof value === 'symbol') {
    throw unsendable(value, path);
  }
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return;
  if (value instanceof Date && !Number.isNaN(value.getTime())) return;
  checkDepth(path.length + 1);
  const isArray = Array.isArray(value);
  if (!isArray && Object.prototype.toString.call(value) !== '[object Object]') throw unsendable(value, path);
  for (const [name, field] of isArray ? value.entries() : Object.entries(value)) {
    if (field === undefined && !isArray) continue;
    path.push(name);
    checkPortable(field, path);
    path.pop();
  }
}
