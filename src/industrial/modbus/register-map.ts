import type { Unsubscribe } from '../../base/closeable.js';
import { InterfaceError, messageOf, VyraError } from '../../base/errors.js';
import type { Logger } from '../../base/logger.js';
import type { LocalModule, Origin } from '../../com/local-module.js';
import { isPlainObject, PARAMETERS_TOPIC, SET_PARAMETER, statedQuality } from '../gateway.js';
import { checkWrite } from '../tags/tag.js';
import { decode, encode, isScaled } from './codec.js';
import { ExceptionCode, ModbusException } from './exceptions.js';
import { describeRange, type Layout, type ModbusArea } from './layout.js';
import type { Register } from './register-list.js';

type Range = Pick<Layout, 'area' | 'start' | 'count'>;

interface Call {
  name: string;
  request: Record<string, unknown>;
}

const REFUSALS: Partial<Record<VyraError['code'], number>> = {
  INVALID_REQUEST: ExceptionCode.ILLEGAL_VALUE,
  // The standard's code for a request that the server is in no state to serve.
  DENIED: ExceptionCode.ILLEGAL_FUNCTION,
  REJECTED: ExceptionCode.ILLEGAL_FUNCTION,
  OVERLOADED: ExceptionCode.BUSY,
};

/** A module as a master sees it. Its methods throw the `ModbusException` to answer with. */
export class RegisterMap {
  private readonly registers = new Map<Register, Unsubscribe | undefined>();
  private readonly byAddress = new Map<string, Register[]>();
  private readonly values = new Map<Register, { value: unknown; at: number }>();

  constructor(
    private readonly module: LocalModule,
    private readonly origin: Origin,
    private readonly logger: Logger,
  ) {}

  add(register: Register): void {
    const other = addressesOf(register)
      .flatMap((address) => this.byAddress.get(address) ?? [])
      .find((placed) => !canCoexist(placed, register));
    if (other) {
      throw new InterfaceError(
        'INVALID_CONFIG',
        `Modbus: ${register.name} (${describeRange(register)}) overlaps ${other.name} (${describeRange(other)}).`,
      );
    }
    for (const address of addressesOf(register)) {
      this.byAddress.set(address, [...(this.byAddress.get(address) ?? []), register]);
    }
    const topic = sourceOf(register);
    const take = (message: unknown, publishedAt: number): void => {
      // The monotonic clock, so that setting the time back cannot make an old value fresh.
      const at = performance.now() - Math.max(0, Date.now() - publishedAt);
      this.values.set(register, { value: valueIn(message, register), at });
    };
    this.registers.set(register, topic === undefined ? undefined : this.module.listen(topic, take));
  }

  remove(register: Register): void {
    this.registers.get(register)?.();
    this.values.delete(register);
    if (!this.registers.delete(register)) return;
    for (const address of addressesOf(register)) {
      this.byAddress.set(address, this.byAddress.get(address)?.filter((other) => other !== register) ?? []);
    }
  }

  /** Its publisher has closed, so its last message no longer holds. */
  forget(topic: string): void {
    for (const register of this.values.keys()) if (register.topic === topic) this.values.delete(register);
  }

  clear(): void {
    for (const register of this.registers.keys()) this.remove(register);
  }

  /** Gives one register for each address, also for bits. */
  read(area: ModbusArea, start: number, count: number): Buffer {
    const answer = Buffer.alloc(count * 2);
    for (const register of this.covering({ area, start, count }, (found) => sourceOf(found) !== undefined)) {
      const offset = (register.start - start) * 2;
      this.encodeCurrent(register).forEach((byte, index) => {
        answer[offset + index] = answer.readUInt8(offset + index) | byte;
      });
    }
    return answer;
  }

  /** Checks every value before the first call, then runs the calls in the order of their addresses. */
  async write(area: ModbusArea, start: number, data: Buffer): Promise<void> {
    const range = { area, start, count: data.length / 2 };
    let done = 0;
    try {
      for (const { name, request } of this.callsFor(range, data)) {
        await this.module.call(name, request, this.origin);
        done++;
      }
    } catch (error) {
      this.logger.warn(`A Modbus write to the ${describeRange(range)} failed: ${messageOf(error)}`);
      if (error instanceof ModbusException) throw error;
      // The other codes tell the master that nothing happened.
      const isUntouched = done === 0 && error instanceof VyraError && error.outcome === 'not-run';
      throw new ModbusException((isUntouched && REFUSALS[error.code]) || ExceptionCode.DEVICE_FAILURE);
    }
  }

  /** The registers that fill a range exactly. A gap is not zero, and half a value is no value. */
  private covering(range: Range, serves: (register: Register) => boolean): Set<Register> {
    const found = new Set<Register>();
    addressesOf(range).forEach((address, index) => {
      const here = this.byAddress.get(address)?.filter(serves) ?? [];
      const isWhole = here.every(
        ({ start, count }) => start >= range.start && start + count <= range.start + range.count,
      );
      if (here.length === 0 || !isWhole) {
        const problem = isWhole ? 'does not allow this' : 'is part of a longer value';
        const where = describeRange({ area: range.area, start: range.start + index, count: 1 });
        throw new ModbusException(ExceptionCode.ILLEGAL_ADDRESS, `the ${where} ${problem}.`);
      }
      for (const register of here) found.add(register);
    });
    return found;
  }

  private encodeCurrent(register: Register): Buffer {
    const { value, at = 0 } = this.values.get(register) ?? {};
    if (value === undefined || value === null || performance.now() - at > register.staleAfterMs) {
      throw new ModbusException(ExceptionCode.GATEWAY_TARGET_SILENT);
    }
    try {
      // A measurement is shown to the register's resolution.
      const rounds = typeof value === 'number' && register.type.includes('int') && !isScaled(register);
      return encode(register, rounds ? Math.round(value) : value, register.name);
    } catch (error) {
      this.logger.debug(`Modbus cannot show a value: ${messageOf(error)}`);
      throw new ModbusException(ExceptionCode.DEVICE_FAILURE);
    }
  }

  private callsFor(range: Range, data: Buffer): Call[] {
    const written = this.covering(range, ({ writable }) => writable === true);
    const calls = new Map<string, Call>();
    for (const register of written) {
      const offset = (register.start - range.start) * 2;
      const value = checkedValue(register, data.subarray(offset, offset + register.count * 2));
      const { parameter, service = SET_PARAMETER, field = ['value'] } = register;
      const key = `${service} ${parameter ?? ''}`;
      const call = calls.get(key) ?? { name: service, request: parameter ? { name: parameter } : {} };
      if (fieldOf(call.request, field) !== undefined) {
        throw new ModbusException(ExceptionCode.ILLEGAL_ADDRESS, `it gives ${register.name} two values.`);
      }
      setField(call.request, field, value);
      calls.set(key, call);
    }
    return [...calls.values()];
  }
}

/** Nothing for a reading that is not good, since a register has no place for doubt. */
function valueIn(published: unknown, { parameter, field }: Register): unknown {
  const message = parameter ? fieldOf(published, ['values', parameter]) : published;
  const path = field ?? (isPlainObject(message) ? ['value'] : []);
  return path[0] === 'value' && (statedQuality(message) ?? 'good') !== 'good'
    ? undefined
    : fieldOf(message, path);
}

function checkedValue(register: Register, registers: Buffer): unknown {
  try {
    const value = decode(register, registers);
    checkWrite(register, value);
    return value;
  } catch (error) {
    throw new ModbusException(ExceptionCode.ILLEGAL_VALUE, messageOf(error));
  }
}

function sourceOf({ topic, parameter }: Register): string | undefined {
  return parameter === undefined ? topic : PARAMETERS_TOPIC;
}

function addressesOf({ area, start, count }: Range): string[] {
  return Array.from({ length: count }, (_, index) => `${area} ${start + index}`);
}

/** Different bits of one register, or a topic that reads back what a service is given. */
function canCoexist(a: Register, b: Register): boolean {
  if (a.bit !== undefined && b.bit !== undefined) return a.bit !== b.bit && a.swapBytes === b.swapBytes;
  const isAlike = (['start', 'count', 'type', 'swapBytes', 'swapWords', 'scale', 'offset'] as const).every(
    (key) => a[key] === b[key],
  );
  return isAlike && !(sourceOf(a) && sourceOf(b)) && !(a.writable && b.writable);
}

function fieldOf(root: unknown, path: string[]): unknown {
  return path.reduce(
    (value, key) => (Object.hasOwn(Object(value), key) ? Object(value)[key] : undefined),
    root,
  );
}

function setField(target: Record<string, unknown>, [key = '', ...rest]: string[], value: unknown): void {
  if (rest.length === 0) target[key] = value;
  else {
    if (!Object.hasOwn(target, key)) target[key] = {};
    setField(target[key] as Record<string, unknown>, rest, value);
  }
}
