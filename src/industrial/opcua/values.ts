import type { DataValue, Variant, VariantOptions } from 'node-opcua';
import { VyraError } from '../../base/errors.js';
import { shortestFloat32 } from '../float32.js';
import { noValue, type Reading } from '../reading.js';
import { invalidValue, shown } from '../tags/tag.js';
import type { Library } from './library.js';

const INTEGER_BITS: Record<string, [bits: number, signed: boolean]> = {
  SByte: [8, true],
  Byte: [8, false],
  Int16: [16, true],
  UInt16: [16, false],
  Int32: [32, true],
  UInt32: [32, false],
  Int64: [64, true],
  UInt64: [64, false],
};

/** The name of a built-in type, such as `Int16`, and whether the value is a list of it. */
export interface ValueType {
  name: string;
  isArray: boolean;
}

interface Structure {
  schema: {
    fields: Array<{
      name: string;
      originalName?: string;
      fieldType: string;
      isArray?: boolean;
      schema?: { name: string };
    }>;
  };
}

export function readingOf(library: Library, { statusCode, value, sourceTimestamp }: DataValue): Reading {
  const severity = statusCode.value >>> 30;
  if (severity >= 2) return noValue('bad', statusCode.name);
  let plain: unknown;
  try {
    plain = fromVariant(library, value);
  } catch (error) {
    return noValue('bad', (error as Error).message);
  }
  if (plain === null) return noValue('bad', 'The node has no value.');
  if (typeof plain === 'number' && !Number.isFinite(plain)) {
    return noValue('bad', `The node holds ${plain}, which is no measurement.`);
  }
  return {
    value: plain,
    quality: severity === 0 ? 'good' : 'uncertain',
    time: Date.now(),
    ...(sourceTimestamp && { sourceTime: sourceTimestamp.getTime() }),
    ...(severity !== 0 && { reason: statusCode.name }),
  };
}

/** The plain value: 64-bit integers as `bigint`, texts as strings, structures as objects. */
export function fromVariant(library: Library, { dataType, arrayType, value, dimensions }: Variant): unknown {
  const convert = (item: unknown): unknown => fromScalar(library, library.DataType[dataType] ?? '', item);
  if (value === null || value === undefined) return null;
  if (arrayType === library.VariantArrayType.Scalar) return convert(value);
  let items = Array.from(value as ArrayLike<unknown>, convert);
  for (const size of (dimensions ?? []).slice(1).reverse()) {
    const flat = items;
    items = Array.from({ length: size && flat.length / size }, (_, row) =>
      flat.slice(row * size, (row + 1) * size),
    );
  }
  return items;
}

function fromScalar(library: Library, type: string, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  if (type === 'Int64' || type === 'UInt64') {
    const [high = 0, low = 0] = value as number[];
    const bits = (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
    return type === 'Int64' ? BigInt.asIntN(64, bits) : bits;
  }
  if (type === 'Float') return shortestFloat32(value as number);
  if (typeof value !== 'object') return value;
  if (value instanceof Date) return new Date(value);
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (value instanceof library.Variant) return fromVariant(library, value);
  if (value instanceof library.LocalizedText) return value.text ?? '';
  if (value instanceof library.StatusCode) return value.name;
  if (value instanceof library.NodeId || value instanceof library.QualifiedName) return value.toString();
  return fromStructure(library, value);
}

function fromStructure(library: Library, structure: object): Record<string, unknown> {
  const fields = [];
  type Schema = Structure['schema'] & { getBaseSchema?(): Schema | null };
  for (
    let schema = (structure as Structure).schema as Schema | null | undefined;
    schema;
    schema = schema.getBaseSchema?.()
  ) {
    fields.unshift(...(schema.fields ?? []));
  }
  if (fields.length === 0) throw new Error('The server does not describe the structure in this node.');
  const entries = fields.map(({ name, originalName = name, fieldType, isArray, schema }) => {
    const value = (structure as Record<string, unknown>)[name];
    const convert = (item: unknown): unknown => fromScalar(library, schema?.name ?? fieldType, item);
    return [
      originalName,
      isArray && value ? Array.from(value as ArrayLike<unknown>, convert) : convert(value),
    ];
  });
  return Object.fromEntries(entries);
}

/** Encodes a value in the given type, and refuses one that the type would change. */
export function toVariant(library: Library, type: ValueType, value: unknown, what: string): VariantOptions {
  const dataType = library.DataType[type.name as keyof Library['DataType']];
  const { Scalar, Array: List } = library.VariantArrayType;
  if (!type.isArray) return { dataType, arrayType: Scalar, value: toScalar(type.name, value, what) };
  if (!Array.isArray(value)) throw invalidValue(`${what} takes a list of ${type.name}, not ${shown(value)}.`);
  return { dataType, arrayType: List, value: value.map((item) => toScalar(type.name, item, what)) };
}

/** The type for a value where any is allowed. */
export function naturalType(value: unknown): ValueType | undefined {
  if (Array.isArray(value)) {
    const names = new Set(value.map((item) => (Array.isArray(item) ? undefined : naturalType(item)?.name)));
    const [name] = names;
    return name && names.size === 1 ? { name, isArray: true } : undefined;
  }
  const names: Record<string, string> = {
    boolean: 'Boolean',
    number: 'Double',
    bigint: 'Int64',
    string: 'String',
  };
  const name =
    value instanceof Date ? 'DateTime' : value instanceof Uint8Array ? 'ByteString' : names[typeof value];
  return name ? { name, isArray: false } : undefined;
}

function toScalar(type: string, value: unknown, what: string): unknown {
  const demand = (fits: boolean, wanted: string): void => {
    if (!fits) throw invalidValue(`${what} takes ${wanted} (${type}), not ${shown(value)}.`);
  };
  const [bits, signed] = INTEGER_BITS[type] ?? [];
  if (bits) {
    const size = 1n << BigInt(bits);
    const [min, max] = signed ? [-size / 2n, size / 2n - 1n] : [0n, size - 1n];
    const whole =
      typeof value === 'bigint' || Number.isSafeInteger(value) ? BigInt(value as number) : max + 1n;
    demand(whole >= min && whole <= max, `a whole number from ${min} to ${max}`);
    return bits < 64 ? Number(whole) : [whole >> 32n, whole].map((half) => Number(BigInt.asUintN(32, half)));
  }
  switch (type) {
    case 'Float':
    case 'Double': {
      const round = type === 'Float' ? Math.fround : Number;
      demand(typeof value === 'number' && Number.isFinite(round(value)), 'a finite number');
      return value;
    }
    case 'Boolean':
      demand(typeof value === 'boolean', 'true or false');
      return value;
    case 'String':
    case 'LocalizedText':
      demand(typeof value === 'string', 'text');
      return type === 'String' ? value : { text: value };
    case 'Guid':
      demand(typeof value === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value), 'a GUID');
      return value;
    case 'ByteString':
      demand(value instanceof Uint8Array, 'bytes');
      return Buffer.from(value as Uint8Array);
    case 'DateTime': {
      const isIso = typeof value === 'string' && /^\d{4}-\d\d-\d\dT.*(Z|[+-]\d\d:\d\d)$/.test(value);
      const date = new Date(value instanceof Date || isIso ? (value as Date) : Number.NaN);
      demand(!Number.isNaN(date.getTime()), 'a Date, or ISO 8601 text with its time zone');
      return date;
    }
    default:
      throw new VyraError(
        'UNSUPPORTED',
        `${what} has the type ${type}, which cannot be written. Write its members.`,
      );
  }
}
