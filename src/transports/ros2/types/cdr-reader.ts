import { VyraError } from '../../../base/errors.js';
import { bodyBuffer } from '../../../base/packet.js';
import { CDR_HEADER_BYTES, isOctet } from './cdr-writer.js';
import type { PrimitiveName } from './definition.js';
import type { Field, MessageType } from './message-type.js';

class Input {
  readonly view: DataView;
  readonly little: boolean;
  private offset = CDR_HEADER_BYTES;

  constructor(
    readonly bytes: Buffer,
    private readonly typeName: string,
  ) {
    if (bytes.length < CDR_HEADER_BYTES || bytes.readUInt16BE() > 1) this.refuse('it is not plain CDR');
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.little = bytes[1] === 1;
  }

  /** Returns where to read. */
  take(size: number, alignment: number): number {
    const start = this.offset + ((CDR_HEADER_BYTES - this.offset) & (alignment - 1));
    this.offset = start + size;
    if (this.offset > this.bytes.length) this.refuse('it ends too early');
    return start;
  }

  /** Every item takes at least a byte, so a false count is refused before anything is allocated. */
  count(fixed?: number): number {
    const count = fixed ?? this.view.getUint32(this.take(4, 4), this.little);
    if (count > this.bytes.length - this.offset) this.refuse('it ends too early');
    return count;
  }

  refuse(problem: string): never {
    throw new VyraError('INVALID_REQUEST', `What arrived is not a ${this.typeName}: ${problem}.`);
  }
}

type Read = (input: Input) => unknown;

const readers = new WeakMap<MessageType, Read>();

/** Reads CDR of either byte order. The value shares no memory with the bytes. */
export function decodeCdr<T = Record<string, unknown>>(type: MessageType, bytes: Uint8Array): T {
  return messageReader(type)(new Input(bodyBuffer(bytes), type.name)) as T;
}

function messageReader(type: MessageType): Read {
  let read = readers.get(type);
  if (read) return read;
  const fields = type.fields.map((each) => ({ name: each.name, read: fieldReader(each) }));
  read = (input) => {
    const value: Record<string, unknown> = {};
    if (fields.length === 0) input.take(1, 1);
    for (const each of fields) value[each.name] = each.read(input);
    return value;
  };
  readers.set(type, read);
  return read;
}

function fieldReader({ name, type, shape, capacity }: Field): Read {
  const readItem = typeof type === 'string' ? PRIMITIVES[type] : messageReader(type);
  if (shape === 'single') return readItem;
  const octets = isOctet(type);
  return (input) => {
    const count = input.count(shape === 'array' ? capacity : undefined);
    if (shape === 'bounded' && count > capacity) input.refuse(`'${name}' has more than ${capacity} items`);
    if (octets) {
      const at = input.take(count, 1);
      return new Uint8Array(input.bytes.subarray(at, at + count));
    }
    const items: unknown[] = [];
    for (let index = 0; index < count; index++) items.push(readItem(input));
    return items;
  };
}

const octet: Read = (input) => input.view.getUint8(input.take(1, 1));

const PRIMITIVES: Record<PrimitiveName, Read> = {
  bool: (input) => octet(input) !== 0,
  byte: octet,
  char: octet,
  uint8: octet,
  int8: (input) => input.view.getInt8(input.take(1, 1)),
  int16: (input) => input.view.getInt16(input.take(2, 2), input.little),
  uint16: (input) => input.view.getUint16(input.take(2, 2), input.little),
  int32: (input) => input.view.getInt32(input.take(4, 4), input.little),
  uint32: (input) => input.view.getUint32(input.take(4, 4), input.little),
  int64: (input) => input.view.getBigInt64(input.take(8, 8), input.little),
  uint64: (input) => input.view.getBigUint64(input.take(8, 8), input.little),
  float32: (input) => input.view.getFloat32(input.take(4, 4), input.little),
  float64: (input) => input.view.getFloat64(input.take(8, 8), input.little),
  string(input) {
    const size = input.count();
    const at = input.take(size, 1);
    if (size > 0 && input.bytes[at + size - 1] !== 0) input.refuse('a string has no terminator');
    return input.bytes.toString('utf8', at, at + size - 1);
  },
  wstring(input) {
    const units = Buffer.allocUnsafe(input.count() * 2);
    for (let at = 0; at < units.length; at += 2) {
      const unit = input.view.getUint32(input.take(4, 4), input.little);
      if (unit > 0xffff) input.refuse('a wstring is not UTF-16');
      units.writeUInt16LE(unit, at);
    }
    return units.toString('utf16le');
  },
};
