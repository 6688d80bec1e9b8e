import { packBits, unpackBits } from './codec.js';
import { ExceptionCode, ModbusException } from './exceptions.js';
import { holdsBits, type ModbusArea } from './layout.js';
import { MAX_READ_BITS, MAX_READ_REGISTERS } from './poll-plan.js';
import type { RegisterMap } from './register-map.js';

const READ_AREAS: Record<number, ModbusArea> = {
  1: 'coil',
  2: 'discrete_input',
  3: 'holding_register',
  4: 'input_register',
};
const MAX_WRITE_BITS = 1968;
const MAX_WRITE_REGISTERS = 123;

/** The reply to one request. Both start at their function code. */
export async function answer(request: Buffer, map: RegisterMap): Promise<Buffer> {
  try {
    return await serve(request, map);
  } catch (error) {
    return exceptionReply(
      request,
      error instanceof ModbusException ? error.code : ExceptionCode.DEVICE_FAILURE,
    );
  }
}

export function exceptionReply(request: Buffer, code: number): Buffer {
  return Buffer.of(request.readUInt8() | 0x80, code);
}

/** The size of a request from its function code on, if the function is one that we serve. */
export function requestLength([code = 0, , , , , byteCount = 0]: Buffer): number | undefined {
  if (code >= 1 && code <= 6) return 5;
  return code === 15 || code === 16 ? 6 + byteCount : undefined;
}

async function serve(request: Buffer, map: RegisterMap): Promise<Buffer> {
  const length = requestLength(request);
  if (length === undefined) throw new ModbusException(ExceptionCode.ILLEGAL_FUNCTION);
  demand(request.length === length);
  const [code, start, count] = [request.readUInt8(), request.readUInt16BE(1), request.readUInt16BE(3)];
  const area = READ_AREAS[code];
  if (area) {
    demand(count >= 1 && count <= (holdsBits(area) ? MAX_READ_BITS : MAX_READ_REGISTERS));
    const registers = map.read(area, start, count);
    const data = holdsBits(area) ? packBits(registers) : registers;
    return Buffer.concat([Buffer.of(code, data.length), data]);
  }
  const data = request.subarray(6);
  if (code === 5) {
    demand(count === 0 || count === 0xff00);
    await map.write('coil', start, Buffer.of(0, count ? 1 : 0));
  } else if (code === 6) await map.write('holding_register', start, request.subarray(3));
  else if (code === 15) {
    demand(count >= 1 && count <= MAX_WRITE_BITS && data.length === Math.ceil(count / 8));
    await map.write('coil', start, unpackBits(data, count));
  } else {
    demand(count >= 1 && count <= MAX_WRITE_REGISTERS && data.length === count * 2);
    await map.write('holding_register', start, data);
  }
  return request.subarray(0, 5);
}

function demand(isWellFormed: boolean): void {
  if (!isWellFormed) throw new ModbusException(ExceptionCode.ILLEGAL_VALUE);
}
