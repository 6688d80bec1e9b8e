import { VyraError } from '../../base/errors.js';
import { shortestFloat32 } from '../float32.js';
import { invalidValue, shown } from '../tags/tag.js';
import { holdsBits, type Layout, type ModbusValue } from './layout.js';

const FLOAT32_MAX = 3.4028234663852886e38;
const utf8 = new TextDecoder('utf-8', { fatal: true });

/** Reads a value from its registers. A coil or discrete input is given as one register that is 0 or 1. */
export function decode(layout: Layout, registers: Buffer): ModbusValue {
  const bytes = reorder(layout, registers);
  const { type } = layout;
  if (type === 'bit') return ((bytes.readUInt16BE() >> (layout.bit ?? 0)) & 1) === 1;
  if (type === 'string') return decodeText(bytes.subarray(0, layout.length));
  if (type === 'float32' || type === 'float64') {
    const raw = type === 'float32' ? shortestFloat32(bytes.readFloatBE()) : bytes.readDoubleBE();
    const value = scaled(layout, raw);
    if (Number.isFinite(value)) return value;
    throw new VyraError('INVALID_RESPONSE', `The registers hold ${value}, which is no measurement.`);
  }
  if (type === 'int64' || type === 'uint64') {
    const raw = type === 'int64' ? bytes.readBigInt64BE() : bytes.readBigUInt64BE();
    return isScaled(layout) ? scaled(layout, Number(raw)) : raw;
  }
  const raw = type.startsWith('u') ? bytes.readUIntBE(0, bytes.length) : bytes.readIntBE(0, bytes.length);
  return scaled(layout, raw);
}

/** The registers for a value. A scaled integer takes the nearest step; all else that does not fit is refused. */
export function encode(layout: Layout, value: unknown, name: string): Buffer {
  const bytes = Buffer.alloc(layout.count * 2);
  const { type } = layout;
  const misfit = (wanted: string): VyraError => invalidValue(`${name} takes ${wanted}, not ${shown(value)}.`);
  if (type === 'bit') {
    if (typeof value !== 'boolean') throw misfit('true or false');
    bytes.writeUInt16BE(Number(value) << (layout.bit ?? 0));
  } else if (type === 'string') {
    const fits = typeof value === 'string' && Buffer.byteLength(value) <= (layout.length ?? 0);
    if (!fits || /[\0\p{Cs}]/u.test(value)) throw misfit(`text of up to ${layout.length} bytes`);
    bytes.write(value);
  } else {
    if (typeof value !== 'bigint' && !Number.isFinite(value)) throw misfit('a number');
    const exact = (Number(value) - layout.offset) / layout.scale;
    const outOfRange = (): VyraError =>
      misfit(`${rangeOf(layout)?.min} to ${rangeOf(layout)?.max} (${type})`);
    if (type === 'float32' || type === 'float64') {
      if (!Number.isFinite(type === 'float32' ? Math.fround(exact) : exact)) throw outOfRange();
      if (type === 'float32') bytes.writeFloatBE(exact);
      else bytes.writeDoubleBE(exact);
    } else {
      if (!Number.isFinite(exact)) throw outOfRange();
      const isExact = typeof value === 'bigint' && !isScaled(layout);
      if (!isScaled(layout) && !Number.isInteger(exact)) throw misfit('a whole number');
      const raw = isExact ? value : BigInt(Math.round(exact));
      const [min, max] = integerRange(layout);
      if (raw < min || raw > max) throw outOfRange();
      if (!isExact && !Number.isSafeInteger(Number(raw))) throw misfit('a bigint beyond 2^53');
      bytes.write(
        BigInt.asUintN(bytes.length * 8, raw)
          .toString(16)
          .padStart(bytes.length * 2, '0'),
        'hex',
      );
    }
  }
  return reorder(layout, bytes);
}

/** The values that a numeric layout can hold, in engineering units. */
export function rangeOf(layout: Layout): { min: number; max: number } | undefined {
  if (layout.type === 'bit' || layout.type === 'string') return undefined;
  const largest = layout.type === 'float32' ? FLOAT32_MAX : Number.MAX_VALUE;
  const raw = layout.type.startsWith('float') ? [-largest, largest] : integerRange(layout).map(Number);
  const ends = raw.map((end) => scaled(layout, end));
  return { min: Math.min(...ends), max: Math.max(...ends) };
}

export function isScaled({ scale, offset }: Layout): boolean {
  return scale !== 1 || offset !== 0;
}

/** Turns the packed bits of a request or reply into one register each. */
export function unpackBits(packed: Buffer, count: number): Buffer {
  const registers = Buffer.alloc(count * 2);
  for (let index = 0; index < count; index++) {
    registers[index * 2 + 1] = (packed.readUInt8(index >> 3) >> (index & 7)) & 1;
  }
  return registers;
}

export function packBits(registers: Buffer): Buffer {
  const packed = Buffer.alloc(Math.ceil(registers.length / 16));
  for (let index = 0; index < registers.length / 2; index++) {
    if (registers[index * 2 + 1]) packed[index >> 3] = packed.readUInt8(index >> 3) | (1 << (index & 7));
  }
  return packed;
}

function integerRange({ type, count }: Layout): [bigint, bigint] {
  const size = 1n << BigInt(count * 16);
  return type.startsWith('u') ? [0n, size - 1n] : [-size / 2n, size / 2n - 1n];
}

/** Between wire order and big-endian, either way. */
function reorder({ area, swapBytes, swapWords }: Layout, source: Buffer): Buffer {
  if (holdsBits(area) || (!swapBytes && !swapWords)) return source;
  const bytes = Buffer.from(source);
  if (swapWords) bytes.reverse();
  return swapBytes === swapWords ? bytes : bytes.swap16();
}

function scaled(layout: Layout, raw: number): number {
  if (!isScaled(layout)) return raw;
  const product = raw * layout.scale;
  // Fifteen digits of the larger term: 3 * 0.1 is 0.3, and 2732 * 0.1 - 273.15 is 0.05.
  const decimals = 14 - Math.floor(Math.log10(Math.max(Math.abs(product), Math.abs(layout.offset))));
  const value = product + layout.offset;
  return (decimals >= 0 && decimals <= 100 ? Number(value.toFixed(decimals)) : value) + 0;
}

function decodeText(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  const used = end < 0 ? bytes : bytes.subarray(0, end);
  try {
    return utf8.decode(used);
  } catch {
    return used.toString('latin1');
  }
}
