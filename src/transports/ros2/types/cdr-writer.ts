import { VyraError } from '../../../base/errors.js';
import { didYouMean } from '../../../base/near-match.js';
import { INTEGER_RANGES, type IntegerName, type PrimitiveName } from './definition.js';
import type { Field, MessageType } from './message-type.js';

/** The encapsulation header. Alignment counts from its end. */
export const CDR_HEADER_BYTES = 4;

export function isOctet(type: Field['type']): boolean {
  return type === 'uint8' || type === 'byte' || type === 'char';
}

/** Collects the field's path while it unwinds, so that a good value pays for none. */
class Misfit {
  path = '';
  constructor(readonly problem: string) {}
}

class Output {
  bytes = Buffer.allocUnsafe(256);
  length = CDR_HEADER_BYTES;

  constructor(private readonly maxBytes: number) {
    this.bytes.writeUInt32BE(0x0001_0000);
  }

  /** Returns where to write. It may replace `bytes`. */
  claim(size: number, alignment: number): number {
    const start = this.length + ((CDR_HEADER_BYTES - this.length) & (alignment - 1));
    const end = start + size;
    if (end > this.maxBytes) {
      throw new VyraError(
        'TOO_LARGE',
        `The ROS 2 message is larger than maxMessageBytes (${this.maxBytes}).`,
      );
    }
    if (end > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(end + 64, this.bytes.length * 2));
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    while (this.length < start) this.bytes[this.length++] = 0;
    this.length = end;
    return start;
  }

  uint32(value: number): void {
    const at = this.claim(4, 4);
    this.bytes.writeUInt32LE(value, at);
  }
}

type Write = (output: Output, value: unknown) => void;

const writers = new WeakMap<MessageType, Write>();

/** Writes little-endian CDR. A missing field takes its default; anything that does not fit is refused. */
export function encodeCdr(type: MessageType, value: unknown, maxBytes = 2 ** 31): Buffer {
  const output = new Output(maxBytes);
  try {
    messageWriter(type)(output, value);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    const path = error.path.slice(1);
    const subject = path ? `'${path}'` : 'it';
    throw new VyraError(
      'INVALID_REQUEST',
      `The value does not fit ${type.name}: ${subject} ${error.problem}`,
      {
        ...(path && { path }),
      },
    );
  }
  return output.bytes.subarray(0, output.length);
}

function expected(what: string, value: unknown): Misfit {
  let found = String(typeof value === 'object' || typeof value === 'function' ? null : value);
  if (typeof value === 'string') found = JSON.stringify(value.slice(0, 40));
  else if (value && found === 'null') found = `of type ${Object.prototype.toString.call(value).slice(8, -1)}`;
  return new Misfit(`must be ${what}, but is ${found}.`);
}

function within(error: unknown, step: string): unknown {
  if (error instanceof Misfit) error.path = step + error.path;
  return error;
}

function messageWriter(type: MessageType): Write {
  let write = writers.get(type);
  if (write) return write;
  const names = new Set(type.fields.map(({ name }) => name));
  const fields = type.fields.map((each) => ({ ...each, write: fieldWriter(each) }));
  write = (output, value = {}) => {
    if (Object.prototype.toString.call(value) !== '[object Object]') {
      throw expected(`an object with the fields of ${type.name}`, value);
    }
    const record = value as Record<string, unknown>;
    for (const name of Object.keys(record)) {
      if (names.has(name) || record[name] === undefined) continue;
      const hint = didYouMean(name, names) || ` Its fields are: ${[...names].join(', ') || 'none'}.`;
      throw within(new Misfit(`is not a field of ${type.name}.${hint}`), `.${name}`);
    }
    if (fields.length === 0) PRIMITIVES.uint8(output, 0);
    for (const each of fields) {
      // `constructor` is the one legal field name that every object inherits.
      const given =
        each.name === 'constructor' && !Object.hasOwn(record, each.name) ? undefined : record[each.name];
      try {
        each.write(output, given === undefined ? each.defaultValue : given);
      } catch (error) {
        throw within(error, `.${each.name}`);
      }
    }
  };
  writers.set(type, write);
  return write;
}

function fieldWriter({ type, shape, capacity, stringCapacity }: Field): Write {
  let writeItem: Write;
  if (typeof type !== 'string') writeItem = messageWriter(type);
  else if (type === 'string' || type === 'wstring') writeItem = stringWriter(type, stringCapacity);
  else writeItem = PRIMITIVES[type];
  if (shape === 'single') return writeItem;

  const octets = isOctet(type);
  return (output, value) => {
    if (value === undefined) {
      if (shape !== 'array') output.uint32(0);
      else for (let index = 0; index < capacity; index++) writeItem(output, undefined);
      return;
    }
    if (!Array.isArray(value) && (!ArrayBuffer.isView(value) || value instanceof DataView)) {
      throw expected(octets ? 'a Uint8Array or an array' : 'an array', value);
    }
    const items = value as ArrayLike<unknown>;
    if (shape === 'array' ? items.length !== capacity : shape === 'bounded' && items.length > capacity) {
      const rule = shape === 'array' ? 'exactly' : 'at most';
      throw new Misfit(`must have ${rule} ${capacity} items, but has ${items.length}.`);
    }
    if (shape !== 'array') output.uint32(items.length);
    if (octets && value instanceof Uint8Array) {
      const at = output.claim(value.length, 1);
      output.bytes.set(value, at);
      return;
    }
    let index = 0;
    try {
      // A hole is a mistake, not a wish for the default.
      for (; index < items.length; index++) writeItem(output, items[index] ?? null);
    } catch (error) {
      throw within(error, `[${index}]`);
    }
  };
}

function stringWriter(type: 'string' | 'wstring', bound: number): Write {
  return (output, value = '') => {
    if (typeof value !== 'string') throw expected('a string', value);
    if (/[\0\p{Surrogate}]/u.test(value)) {
      throw new Misfit('holds a NUL character or half a surrogate pair, which ROS 2 cannot carry.');
    }
    const length = type === 'string' ? Buffer.byteLength(value) : value.length;
    if (bound > 0 && length > bound) {
      const unit = type === 'string' ? 'bytes of UTF-8' : 'UTF-16 units';
      throw new Misfit(`must have at most ${bound} ${unit}, but has ${length}.`);
    }
    if (type === 'string') {
      output.uint32(length + 1);
      const at = output.claim(length + 1, 1);
      output.bytes.write(value, at);
      output.bytes[at + length] = 0;
    } else {
      // Fast CDR gives each UTF-16 unit four bytes, and writes no terminator.
      output.uint32(length);
      for (let index = 0; index < length; index++) output.uint32(value.charCodeAt(index));
    }
  };
}

function integerWriter(type: IntegerName, size: 1 | 2 | 4): Write {
  const [min, max] = INTEGER_RANGES[type].map(Number) as [number, number];
  return (output, value = 0) => {
    const number = typeof value === 'bigint' ? Number(value) : (value as number);
    if (!Number.isInteger(number) || number < min || number > max) {
      throw expected(`an integer from ${min} to ${max} (${type})`, value);
    }
    const at = output.claim(size, size);
    for (let index = 0; index < size; index++) output.bytes[at + index] = number >> (8 * index);
  };
}

function bigintWriter(type: 'int64' | 'uint64'): Write {
  const [min, max] = INTEGER_RANGES[type];
  return (output, value = 0n) => {
    const big = Number.isSafeInteger(value) ? BigInt(value as number) : value;
    if (typeof big !== 'bigint' || big < min || big > max) {
      throw expected(`a bigint from ${min} to ${max}, or a safe integer (${type})`, value);
    }
    const at = output.claim(8, 8);
    output.bytes.writeBigUInt64LE(BigInt.asUintN(64, big), at);
  };
}

const PRIMITIVES: Record<Exclude<PrimitiveName, 'string' | 'wstring'>, Write> = {
  bool(output, value = false) {
    if (typeof value !== 'boolean') throw expected('true or false', value);
    const at = output.claim(1, 1);
    output.bytes[at] = Number(value);
  },
  byte: integerWriter('byte', 1),
  char: integerWriter('char', 1),
  int8: integerWriter('int8', 1),
  uint8: integerWriter('uint8', 1),
  int16: integerWriter('int16', 2),
  uint16: integerWriter('uint16', 2),
  int32: integerWriter('int32', 4),
  uint32: integerWriter('uint32', 4),
  int64: bigintWriter('int64'),
  uint64: bigintWriter('uint64'),
  float32(output, value = 0) {
    if (typeof value !== 'number' || Number.isFinite(value) !== Number.isFinite(Math.fround(value))) {
      throw expected('a number within the range of float32', value);
    }
    const at = output.claim(4, 4);
    output.bytes.writeFloatLE(value, at);
  },
  float64(output, value = 0) {
    if (typeof value !== 'number') throw expected('a number', value);
    const at = output.claim(8, 8);
    output.bytes.writeDoubleLE(value, at);
  },
};
