import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { exceptionReply } from './answer.js';
import { ExceptionCode } from './exceptions.js';
import { TcpFrameReader, tcpFrame } from './frames.js';

const MAX_CONNECTIONS = 64;
const KEEP_ALIVE_MS = 10_000;
const MAX_WAIT_MS = 1000;

export type Responder = (request: Buffer) => Promise<Buffer>;

/** Serves masters over TCP, one request of each at a time. */
export class TcpServer {
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer(
    { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS },
    (socket) => void this.serve(socket),
  );

  constructor(
    private readonly unitId: number,
    private readonly respond: Responder,
  ) {}

  /** Gives the port. */
  async listen(host: string, port: number): Promise<number> {
    await once(this.server.listen(port, host), 'listening');
    return (this.server.on('error', () => {}).address() as AddressInfo).port;
  }

  async close(): Promise<void> {
    for (const socket of this.sockets) socket.destroy();
    await new Promise((closed) => this.server.close(closed));
  }

  private async serve(socket: Socket): Promise<void> {
    // As the Modbus TCP guide advises, the connection that has been idle longest makes room.
    const [idlest] = this.sockets;
    if (idlest && this.sockets.size >= MAX_CONNECTIONS) {
      this.sockets.delete(idlest);
      idlest.destroy();
    }
    this.sockets.add(socket.on('error', () => {}));
    try {
      await this.converse(socket);
    } catch {
      // The master left, or does not speak Modbus.
    } finally {
      this.sockets.delete(socket);
      socket.destroy();
    }
  }

  private async converse(socket: Socket): Promise<void> {
    const reader = new TcpFrameReader();
    let busySince: number | undefined;
    for await (const chunk of socket) {
      reader.push(chunk);
      busySince ??= performance.now();
      for (let frame = reader.next(); frame && !socket.destroyed; frame = reader.next()) {
        if (this.sockets.delete(socket)) this.sockets.add(socket);
        const reply = await this.replyTo(frame.message, performance.now() - busySince);
        const message = Buffer.concat([frame.message.subarray(0, 1), reply]);
        await new Promise((sent) => socket.write(tcpFrame({ ...frame, message }), sent));
      }
      // Bytes that came during a slow call count as waiting since its start.
      if (socket.readableLength === 0 || performance.now() - busySince < MAX_WAIT_MS / 2)
        busySince = undefined;
    }
  }

  private replyTo(message: Buffer, waitedMs: number): Buffer | Promise<Buffer> {
    const request = message.subarray(1);
    // 255 and 0 address whatever is at the other end of the connection.
    if (![this.unitId, 255, 0].includes(message.readUInt8())) {
      return exceptionReply(request, ExceptionCode.GATEWAY_PATH_UNAVAILABLE);
    }
    // A write that lay behind a slow call must not run after its master has given up on it.
    const isLateWrite = waitedMs > MAX_WAIT_MS && request.readUInt8() > 4;
    return isLateWrite ? exceptionReply(request, ExceptionCode.BUSY) : this.respond(request);
  }
}
