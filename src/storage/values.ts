// Values on their way to and from the database. What one of the three would change is refused on all.
import { type ErrorCode, messageOf, VyraError } from '../base/errors.js';
import { decodeJson, encodeJson } from '../base/json.js';
import type { DBTYPE } from './options.js';
import type { Field } from './table.js';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const NUL_OR_LONE_SURROGATE = /[\0\p{Surrogate}]/u;
const FIRST_TIME = Date.UTC(1000, 0);
const END_OF_TIME = Date.UTC(10_000, 0);

const EXPECTED = {
  text: 'a string',
  integer: 'a whole number within ±(2^53 - 1)',
  bigint: 'a bigint of 64 bits, such as 1n',
  float: 'a finite number (store null for a missing reading)',
  boolean: 'true or false',
  timestamp: 'a valid Date of the years 1000 to 9999',
  json: 'a JSON value',
  bytes: 'a Uint8Array',
  uuid: 'a UUID in lower case',
};

function refuse(field: Field, problem: string, code: ErrorCode = 'INVALID_REQUEST'): VyraError {
  return new VyraError(code, `${field.table}.${field.name} ${problem}.`, { path: field.name });
}

/** Names a value without showing text, which may be a secret. */
function describe(value: unknown): string {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'an invalid Date' : value.toISOString();
  if (typeof value === 'string') return 'this string';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

export function isStorableText(text: string): boolean {
  return !NUL_OR_LONE_SURROGATE.test(text);
}

const DAY_MS = 86_400_000;
const padded = (count: number, width: number): string[] =>
  Array.from({ length: count }, (_, value) => String(value).padStart(width, '0'));
const TWO_DIGITS = padded(60, 2);
const THREE_DIGITS = padded(1000, 3);
let lastDay = { number: Number.NaN, text: '' };

/** `toISOString` would be the slowest step of a bulk insert, so it runs once for each day. */
export function timestampText(time: Date, dbType: DBTYPE): string {
  const day = Math.floor(time.getTime() / DAY_MS);
  if (day !== lastDay.number) lastDay = { number: day, text: time.toISOString().slice(0, -14) };
  const ms = time.getTime() - day * DAY_MS;
  const part = (unitMs: number): string => TWO_DIGITS[Math.floor(ms / unitMs) % 60] as string;
  const clock = `${part(3_600_000)}:${part(60_000)}:${part(1000)}.${THREE_DIGITS[ms % 1000]}`;
  return dbType === 'mysql' ? `${lastDay.text} ${clock}` : `${lastDay.text}T${clock}Z`;
}

/** The parameter for a value of the column's type, whatever its length. */
export function encodeOperand(field: Field, value: unknown, dbType: DBTYPE): unknown {
  switch (field.kind) {
    case 'text':
      if (typeof value !== 'string') break;
      if (isStorableText(value)) return value;
      throw refuse(field, 'cannot hold a NUL character or half a surrogate pair. Use a bytes or JSON column');
    case 'integer':
      if (Number.isSafeInteger(value)) return value;
      break;
    case 'bigint':
      if (typeof value === 'bigint' && BigInt.asIntN(64, value) === value) return value;
      break;
    case 'float':
      if (Number.isFinite(value)) return value;
      break;
    case 'boolean':
      if (typeof value === 'boolean') return value;
      break;
    case 'timestamp':
      if (value instanceof Date && value.getTime() >= FIRST_TIME && value.getTime() < END_OF_TIME) {
        return timestampText(value, dbType);
      }
      break;
    case 'bytes':
      if (value instanceof Uint8Array) return Buffer.from(value);
      break;
    case 'uuid':
      if (typeof value === 'string' && UUID.test(value)) return value;
      break;
    case 'json':
      return encodeJsonField(field, value);
  }
  throw refuse(field, `takes ${EXPECTED[field.kind]}, not ${describe(value)}`);
}

function encodeJsonField(field: Field, value: unknown): string {
  try {
    return encodeJson(value);
  } catch (cause) {
    const { code = 'INVALID_REQUEST', path = '' } = cause instanceof VyraError ? cause : {};
    throw new VyraError(code, `${field.table}.${field.name}: ${messageOf(cause)}`, {
      path: field.name + (path === '' || path.startsWith('[') ? path : `.${path}`),
      cause,
    });
  }
}

/** The parameter that stores a value in the column. */
export function encodeField(field: Field, value: unknown, dbType: DBTYPE): unknown {
  if (value === null && field.nullable) return null;
  if (value === undefined || (value === null && field.kind !== 'json')) {
    throw refuse(
      field,
      'needs a value. Give one, or declare it nullable() or with a default()',
      'CONSTRAINT',
    );
  }
  const encoded = encodeOperand(field, value, dbType);
  const { maxLength } = field;
  if (maxLength !== undefined) {
    const sized = encoded as string | Uint8Array;
    if (sized.length > maxLength && (sized.length > 2 * maxLength || [...sized].length > maxLength)) {
      throw refuse(
        field,
        `holds at most ${maxLength} ${field.kind === 'text' ? 'characters' : 'bytes'}`,
        'TOO_LARGE',
      );
    }
  }
  return encoded;
}

/** The parameter for a column of a new row, which falls back on the default. */
export function encodeNewField(field: Field, value: unknown, dbType: DBTYPE): unknown {
  if (value !== undefined) return encodeField(field, value, dbType);
  const fallback = typeof field.default === 'function' ? field.default() : field.default;
  return encodeField(field, fallback === undefined && field.nullable ? null : fallback, dbType);
}

export function refuseGenerated(field: Field): VyraError {
  return refuse(field, 'is numbered by the database. Leave it out');
}

/** The JavaScript value for what a driver read from the column. */
export function decodeField(field: Field, stored: unknown): unknown {
  if (stored === null) return null;
  switch (field.kind) {
    case 'text':
    case 'uuid':
      if (typeof stored === 'string') return stored;
      break;
    case 'integer':
      if (typeof stored !== 'string' && Number.isSafeInteger(Number(stored))) return Number(stored);
      break;
    case 'bigint':
      if (typeof stored === 'bigint' || Number.isSafeInteger(stored)) return BigInt(stored as number);
      break;
    case 'float':
      // Adding zero turns -0, which only PostgreSQL keeps, into 0.
      if (typeof stored === 'number' || typeof stored === 'bigint') return Number(stored) + 0;
      break;
    case 'boolean':
      if (typeof stored !== 'string' && (Number(stored) === 0 || Number(stored) === 1))
        return Boolean(stored);
      break;
    case 'timestamp': {
      const time = typeof stored === 'string' ? parseTimestamp(stored) : stored;
      if (time instanceof Date && !Number.isNaN(time.getTime())) return time;
      break;
    }
    case 'bytes':
      if (stored instanceof Uint8Array) return new Uint8Array(stored);
      break;
    case 'json':
      try {
        if (typeof stored === 'string') return decodeJson(stored);
      } catch {
        // Reported below, like any other value that does not fit.
      }
  }
  throw new VyraError(
    'SCHEMA_MISMATCH',
    `${field.table}.${field.name} holds a value that is not ${EXPECTED[field.kind]}. Correct the row in the database.`,
    { path: field.name, outcome: 'failed' },
  );
}

/** Text without a zone, such as SQLite's own `datetime()`, means UTC. */
function parseTimestamp(text: string): Date | undefined {
  const match = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:\.\d+)?)(Z|[+-]\d\d:\d\d)?$/.exec(text);
  return match ? new Date(`${match[1]}T${match[2]}${match[3] ?? 'Z'}`) : undefined;
}

/** Decodes the row's columns that have a field. */
export function decodeRow<T>(fields: ReadonlyMap<string, Field>, row: Record<string, unknown>): T {
  const decoded: Record<string, unknown> = {};
  for (const name in row) {
    const field = fields.get(name);
    decoded[name] = field ? decodeField(field, row[name]) : row[name];
  }
  return decoded as T;
}
