import { quoted, type Row, refuse } from '../tags/row.js';
import type { Tag } from '../tags/tag.js';
import { rangeOf } from './codec.js';
import {
  describeRange,
  holdsBits,
  type Layout,
  type ModbusArea,
  type ModbusConventions,
  type ModbusType,
} from './layout.js';

const MAX_TEXT_BYTES = 246;
const AREAS: Record<ModbusArea, string[]> = {
  coil: ['coils', '0x'],
  discrete_input: ['discreteinputs', 'discrete', '1x'],
  input_register: ['inputregisters', 'input', 'ir', '3x'],
  holding_register: ['holdingregisters', 'holding', 'hr', '4x'],
};
const AREA_OF_DIGIT: Record<string, ModbusArea> = {
  0: 'coil',
  1: 'discrete_input',
  3: 'input_register',
  4: 'holding_register',
};
const TYPES: Record<ModbusType, string[]> = {
  bit: ['bool', 'boolean'],
  int16: ['int', 'short', 'i16', 's16'],
  uint16: ['uint', 'word', 'ushort', 'u16'],
  int32: ['dint', 'i32', 's32'],
  uint32: ['udint', 'dword', 'u32'],
  int64: ['lint', 'i64', 's64'],
  uint64: ['ulint', 'lword', 'u64'],
  float32: ['real', 'float', 'f32'],
  float64: ['lreal', 'double', 'f64'],
  string: ['text', 'ascii'],
};
const ENDS = { big: ['bigendian'], little: ['littleendian'] };
const BYTE_ORDERS = { ...ENDS, ABCD: [], CDAB: [], BADC: [], DCBA: [] };

/** Reads where a row's value lies. Whatever could be taken in two ways is refused. */
export function readLayout(row: Row, defaults: ModbusConventions): Layout {
  const [typeName, sizeInType] = (row.text('type') ?? '').split(/[[(]\s*(\d+)\s*[\])]$/);
  const statedType = row.choice('type', TYPES, typeName?.trimEnd() || undefined);
  const { area, start } = readAddress(row, statedType, defaults);
  const type = statedType ?? (holdsBits(area) ? 'bit' : refuse('type is missing.'));
  if (holdsBits(area) && type !== 'bit') refuse(`a ${area} holds one bit, so its type cannot be ${type}.`);

  const bit = row.integer('bit', 0, 15);
  const needsBit = type === 'bit' && !holdsBits(area);
  if (needsBit && bit === undefined) refuse('a bit in a register needs its number, 0 to 15, under bit.');
  if (!needsBit && bit !== undefined) refuse('bit applies only to the type bit in a register.');

  const length = readLength(row, type, sizeInType);
  const count = Math.ceil((length ?? Number(/\d+/.exec(type) ?? 16) / 8) / 2);
  if (start + count > 0x10000) refuse(`${describeRange({ area, start, count })} end past 65535.`);

  const [scale, offset] = [row.number('scale') ?? 1, row.number('offset') ?? 0];
  if (scale === 0) refuse('scale is 0, which would make every value the same. Leave it empty for 1.');
  if ((type === 'bit' || type === 'string') && (scale !== 1 || offset !== 0)) {
    refuse(`a ${type} cannot have a scale or an offset.`);
  }
  const orders = readOrders(row, defaults, count > 1 && type !== 'string');
  return { area, start, count, type, bit, length, ...orders, scale, offset };
}

/** Refuses limits and write access that a layout cannot honour. */
export function checkLimits(layout: Layout, limits: Pick<Tag, 'writable' | 'min' | 'max'>): void {
  if (limits.writable && layout.area.includes('input')) {
    refuse(
      `Modbus cannot write the ${describeRange(layout)}. Only coils and holding registers are writable.`,
    );
  }
  const range = rangeOf(layout);
  for (const [name, limit] of Object.entries({ min: limits.min, max: limits.max })) {
    if (limit === undefined) continue;
    if (!range) {
      if (layout.type === 'bit' && limit === (name === 'min' ? 0 : 1)) continue;
      refuse(`a ${layout.type} cannot have a ${name}.`);
    }
    if (limit < range.min || limit > range.max) {
      refuse(`${name} ${limit} is out of range: this ${layout.type} holds ${range.min} to ${range.max}.`);
    }
  }
}

/** Whether two values may use one register: different bits of it, or a status word and one of its bits. */
export function mayShare(a: Layout, b: Layout): boolean {
  const isWord = ({ type }: Layout): boolean => type === 'uint16' || type === 'int16';
  if (a.bit !== undefined && b.bit !== undefined) return a.bit !== b.bit && a.swapBytes === b.swapBytes;
  return (a.bit !== undefined && isWord(b)) || (b.bit !== undefined && isWord(a));
}

function readAddress(
  row: Row,
  type: ModbusType | undefined,
  defaults: ModbusConventions,
): Pick<Layout, 'area' | 'start'> {
  const written = row.required('address');
  const text = written
    .replace(/^([1-9]\d{1,2})[.,'’\s](\d{3})([.,]0+)?$/, '$1$2')
    .replace(/[.,]0+$/, (zeros) => (type === 'bit' ? zeros : ''));
  if (/^\d+[.,:]\d+$/.test(text)) {
    refuse(
      `address ${quoted(written)} is not whole. A bit's number goes under bit, since 40001.10 would become 40001.1.`,
    );
  }
  if (!/^(\d{1,6}|0x[\da-f]{1,4})$/i.test(text))
    refuse(`address ${quoted(written)} is not a Modbus address.`);
  const area = row.choice('area', AREAS);
  const ownBase = row.integer('address_base', 0, 1);
  const base = ownBase ?? defaults.addressBase;
  const prefixed = /^\d{5,6}$/.test(text) ? AREA_OF_DIGIT[text.charAt(0)] : undefined;

  if (area && base !== undefined) {
    if (ownBase === undefined && prefixed === area && area !== 'coil') {
      refuse(
        `address ${text} is ambiguous: its first digit may name the area or be part of the number. Leave area empty for the first, or give address_base on this row for the second.`,
      );
    }
    return inRange(area, Number(text) - base, written);
  }
  if (!prefixed) {
    refuse(
      `address ${quoted(written)} is ambiguous. Write it like 40001 (a coil like 00001), or give ${area ? '' : 'its area and '}address_base: 0 or 1.`,
    );
  }
  if (area && area !== prefixed) {
    refuse(`address ${text} is a ${prefixed}, but area says ${area}. For a plain number give address_base.`);
  }
  if (base === 0) {
    refuse(
      `address ${text} is ambiguous: this style counts from 1, but address_base is 0. Give its area and plain number.`,
    );
  }
  return inRange(prefixed, Number(text.slice(1)) - 1, written);
}

function inRange(area: ModbusArea, start: number, written: string): Pick<Layout, 'area' | 'start'> {
  if (start >= 0 && start <= 0xffff) return { area, start };
  return refuse(
    `address ${written} is out of range: it would be wire address ${start}, and those run from 0 to 65535.`,
  );
}

function readLength(row: Row, type: ModbusType, sizeInType: string | undefined): number | undefined {
  const stated = row.integer('length', 1, MAX_TEXT_BYTES);
  if (type !== 'string') {
    if (stated === undefined && sizeInType === undefined) return undefined;
    refuse(`only a string has a length. Give each ${type} a row of its own.`);
  }
  const length = stated ?? Number(sizeInType ?? refuse('a string needs its length in bytes.'));
  if (sizeInType !== undefined && Number(sizeInType) !== length) refuse('type and length give two sizes.');
  if (length < 1 || length > MAX_TEXT_BYTES) refuse(`a string holds 1 to ${MAX_TEXT_BYTES} bytes.`);
  return length;
}

function readOrders(
  row: Row,
  defaults: ModbusConventions,
  hasWords: boolean,
): Pick<Layout, 'swapBytes' | 'swapWords'> {
  const own = splitOrder(row.choice('byte_order', BYTE_ORDERS), row.choice('word_order', ENDS));
  const device = splitOrder(defaults.byteOrder, defaults.wordOrder);
  const [swapBytes = false, swapWords] = [own.bytes ?? device.bytes, own.words ?? device.words];
  if (hasWords && swapBytes && swapWords === undefined) {
    refuse(
      'byte_order little is ambiguous: it may mean DCBA or BADC. Write one of those, or add word_order.',
    );
  }
  return { swapBytes, swapWords: hasWords && swapWords === true };
}

function splitOrder(
  byteOrder: ModbusConventions['byteOrder'],
  wordOrder: ModbusConventions['wordOrder'],
): { bytes: boolean | undefined; words: boolean | undefined } {
  const words = wordOrder && wordOrder === 'little';
  if (byteOrder?.length !== 4) return { bytes: byteOrder && byteOrder === 'little', words };
  const swapsWords = byteOrder === 'CDAB' || byteOrder === 'DCBA';
  if (words === !swapsWords) refuse(`byte_order ${byteOrder} contradicts word_order ${wordOrder}.`);
  return { bytes: byteOrder === 'BADC' || byteOrder === 'DCBA', words: swapsWords };
}
