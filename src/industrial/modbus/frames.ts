const MBAP_BYTES = 6;
export const MAX_RTU_BYTES = 256;

/** A unit id followed by a protocol data unit, as it came in a TCP frame. */
export interface TcpFrame {
  transactionId: number;
  message: Buffer;
}

/** Cuts a TCP stream into frames of their declared length. */
export class TcpFrameReader {
  private pending: Buffer = Buffer.alloc(0);

  push(chunk: Buffer): void {
    this.pending = this.pending.length === 0 ? chunk : Buffer.concat([this.pending, chunk]);
  }

  /** Throws if the stream is not Modbus TCP, since nothing after that can be trusted. */
  next(): TcpFrame | undefined {
    const { pending } = this;
    if (pending.length < MBAP_BYTES) return undefined;
    const length = pending.readUInt16BE(4);
    if (pending.readUInt16BE(2) !== 0 || length < 2 || length > 254) {
      throw new Error('it sent bytes that are not Modbus TCP');
    }
    if (pending.length < MBAP_BYTES + length) return undefined;
    this.pending = pending.subarray(MBAP_BYTES + length);
    return {
      transactionId: pending.readUInt16BE(),
      message: pending.subarray(MBAP_BYTES, MBAP_BYTES + length),
    };
  }
}

export function tcpFrame({ transactionId, message }: TcpFrame): Buffer {
  const frame = Buffer.alloc(MBAP_BYTES + message.length);
  frame.writeUInt16BE(transactionId);
  frame.writeUInt16BE(message.length, 4);
  message.copy(frame, MBAP_BYTES);
  return frame;
}

export function rtuFrame(message: Buffer): Buffer {
  const frame = Buffer.concat([message], message.length + 2);
  frame.writeUInt16LE(crc16(message), message.length);
  return frame;
}

export function hasValidCrc(frame: Buffer): boolean {
  return frame.length >= 4 && crc16(frame) === 0;
}

function crc16(bytes: Buffer): number {
  let crc = 0xffff;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1;
  }
  return crc;
}
