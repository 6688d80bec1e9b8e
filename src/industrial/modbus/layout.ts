import type { Columns } from '../tags/row.js';

/** The four tables of a Modbus device. */
export type ModbusArea = 'coil' | 'discrete_input' | 'input_register' | 'holding_register';

/** How bits or registers hold a value. Tag lists may also use IEC 61131 names such as REAL, DINT and WORD. */
export type ModbusType =
  'bit' | 'int16' | 'uint16' | 'int32' | 'uint32' | 'int64' | 'uint64' | 'float32' | 'float64' | 'string';

/** A value of a Modbus device. 64-bit integers with no scale or offset are `bigint`. */
export type ModbusValue = boolean | number | bigint | string;

/** The order of bytes and registers, and the counting of addresses. Set for a device, or for one value. */
export interface ModbusConventions {
  /** Whether the first address of an area is written as 0 or as 1. Needed unless addresses are like 40001. */
  addressBase?: 0 | 1 | undefined;
  /** Within a register, default `big`; or both orders in one, where A is the most significant byte. */
  byteOrder?: 'big' | 'little' | 'ABCD' | 'CDAB' | 'BADC' | 'DCBA' | undefined;
  /** Of the registers of one number. Default `big`: the most significant comes first. */
  wordOrder?: 'big' | 'little' | undefined;
}

/** Where a value lies and how it is encoded. */
export interface ModbusPlacement extends ModbusConventions {
  /** Like `40001`, `400001` or `'00001'`; or any number, with `area` and `addressBase`. */
  address: number | string;
  area?: ModbusArea | undefined;
  /** Needed for registers. */
  type?: ModbusType | undefined;
  /** For a `bit` in a register: 0 is the least significant, 15 the most. */
  bit?: number | undefined;
  /** For a `string`: its size in bytes, two to a register. */
  length?: number | undefined;
  /** The value is `raw * scale + offset`. */
  scale?: number | undefined;
  offset?: number | undefined;
}

/** @internal A placement with nothing left open. */
export interface Layout {
  area: ModbusArea;
  /** The wire address, counted from 0. */
  start: number;
  /** Registers, or 1 for a coil or discrete input. */
  count: number;
  type: ModbusType;
  bit: number | undefined;
  length: number | undefined;
  swapBytes: boolean;
  swapWords: boolean;
  scale: number;
  offset: number;
}

/** @internal */
export const LAYOUT_COLUMNS: Columns = {
  address: ['addr', 'register', 'modbusaddress', 'registeraddress'],
  type: ['datatype'],
  scale: ['factor', 'scalefactor', 'scaling', 'multiplier'],
  offset: [],
  area: ['table', 'registertype'],
  address_base: ['base'],
  bit: [],
  length: [],
  byte_order: ['order'],
  word_order: [],
};

/** @internal */
export function holdsBits(area: ModbusArea): boolean {
  return area === 'coil' || area === 'discrete_input';
}

/** @internal Names a range as it travels, since manuals and tools disagree on how to count. */
export function describeRange({ area, start, count }: Pick<Layout, 'area' | 'start' | 'count'>): string {
  const name = area.replace('_', ' ');
  return count === 1
    ? `${name} at wire address ${start}`
    : `${name}s at wire addresses ${start} to ${start + count - 1}`;
}
