import { createRequire } from 'node:module';
import type { Packr } from 'msgpackr';
import { messageOf, VyraError } from './errors.js';
import { checkDepth, fieldPath, type PathSegment, unsendable } from './value-limits.js';

let packr: Packr | undefined;
/** What the library gives for the byte 0xC1, which MessagePack never uses. */
let unusedByte: unknown;
/** The library reads the first of these as the second. */
const RESERVED_NAMES = new Set<PathSegment>(['__proto__', '__proto_']);

function library(): Packr {
  if (packr) return packr;
  // This build never compiles code from the field names that it reads.
  const msgpackr: typeof import('msgpackr') = createRequire(import.meta.url)('msgpackr/index-no-eval');
  unusedByte = msgpackr.C1;
  packr = new msgpackr.Packr({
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
  if (value === unusedByte)
    throw new VyraError(
      'INVALID_REQUEST',
      'The body is not valid MessagePack: it holds the unused type 0xC1.',
    );
  checkDepth(path.length + 1);
  const isArray = Array.isArray(value);
  if (!isArray && Object.prototype.toString.call(value) !== '[object Object]') throw unsendable(value, path);
  for (const [name, field] of isArray ? value.entries() : Object.entries(value)) {
    if (field === undefined && !isArray) continue;
    path.push(name);
    if (RESERVED_NAMES.has(name)) {
      throw new VyraError('INVALID_REQUEST', 'A MessagePack field cannot be named __proto__ or __proto_.', {
        path: fieldPath(path),
      });
    }
    checkPortable(field, path);
    path.pop();
  }
}
