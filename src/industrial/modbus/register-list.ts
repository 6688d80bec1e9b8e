import { InterfaceError, messageOf } from '../../base/errors.js';
import { type Columns, Row, refuse } from '../tags/row.js';
import { LIMIT_COLUMNS, readLimits, type Tag } from '../tags/tag.js';
import { LAYOUT_COLUMNS, type Layout, type ModbusConventions, type ModbusPlacement } from './layout.js';
import { checkLimits, readLayout } from './read-layout.js';

/** Puts one value of a topic or service at a Modbus address. */
export interface ModbusRegister extends ModbusPlacement {
  /** Of the message, parameter or request, with dots for nested ones. Default `value`, or a bare value itself. */
  field?: string | undefined;
  /** Must be true for a master to call a service or set a parameter. */
  writable?: boolean | undefined;
  /** The least value that may be written. */
  min?: number | undefined;
  /** The greatest value that may be written. */
  max?: number | undefined;
  /** A topic's value older than this is answered with exception 0x0B. By default it does not age. */
  staleAfterMs?: number | undefined;
}

/** A register in the server's own list, which names what it stands for. */
export interface ModbusServerRegister extends ModbusRegister {
  /** Reads give this topic's last message. */
  topic?: string | undefined;
  /** Reads give this parameter, and writes set it. */
  parameter?: string | undefined;
  /** Writes call this service. It may stand beside a `topic` that reads the value back. */
  service?: string | undefined;
}

/** @internal */
export interface Register extends Layout, Tag {
  topic: string | undefined;
  parameter: string | undefined;
  service: string | undefined;
  field: string[] | undefined;
  staleAfterMs: number;
}

const COLUMNS: Columns = {
  ...LAYOUT_COLUMNS,
  ...LIMIT_COLUMNS,
  topic: [],
  parameter: [],
  service: [],
  field: [],
  stale_after_ms: [],
};

/** @internal */
export function readRegister(place: string, entry: object, defaults: ModbusConventions): Register {
  try {
    const row = new Row(place, { ...entry });
    row.bind(COLUMNS);
    const [topic, parameter, service] = ['topic', 'parameter', 'service'].map((key) => row.text(key));
    const name = topic ?? parameter ?? service ?? refuse('name a topic, a parameter or a service.');
    if (parameter && (topic || service)) refuse('a parameter cannot share an entry with a topic or service.');
    const layout = readLayout(row, defaults);
    const limits = readLimits(row);
    checkLimits(layout, limits);
    if (service && !limits.writable) refuse(`a write would call ${service}. Allow that with writable: true.`);
    if (limits.writable && !service && !parameter)
      refuse('a topic cannot be written. Name a service for that.');
    if (limits.writable && layout.bit !== undefined)
      refuse('one bit of a register cannot be writable. Use a coil.');
    const field = row.text('field')?.split('.');
    if (field?.includes('__proto__')) refuse('a field cannot be named __proto__.');
    if (field && parameter && limits.writable) refuse('a parameter is written whole, so it takes no field.');
    const staleAfterMs = row.integer('stale_after_ms', 1, Number.MAX_SAFE_INTEGER) ?? Infinity;
    if (staleAfterMs < Infinity && !topic) refuse('only a topic can go stale.');
    const numericLimits = layout.type === 'bit' ? { writable: limits.writable } : limits;
    return { name, ...layout, ...numericLimits, topic, parameter, service, field, staleAfterMs };
  } catch (cause) {
    throw new InterfaceError('INVALID_CONFIG', `${place}: ${messageOf(cause)}`, { cause });
  }
}
