import { once } from 'node:events';
import { connect, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { messageOf, VyraError } from '../../base/errors.js';
import { loadOptionalPeer } from '../../base/optional-peer.js';
import { ModbusException } from './exceptions.js';
import { type Port, RtuPort, TcpPort } from './ports.js';
import { frameGapMs, type SerialOptions, type SerialPort, serialOpener } from './serial-port.js';
import type { Endpoint } from './settings.js';

const MIN_CONNECT_TIMEOUT_MS = 3000;
const MAX_DRAIN_TIMEOUTS = 5;

/** What modbus-serial makes of a reply. */
export interface Reply {
  buffer?: Buffer;
  address?: number;
  value?: number;
  state?: boolean;
  length?: number;
}
type Done = (error: (Error & { modbusCode?: number }) | null, reply: Reply) => void;
type Request<Data> = (unitId: number, address: number, data: Data, done: Done) => void;

/** The part of modbus-serial's client that we use. */
export interface Master {
  open(): void;
  writeFC1: Request<number>;
  writeFC2: Request<number>;
  writeFC3: Request<number>;
  writeFC4: Request<number>;
  writeFC5: Request<boolean>;
  writeFC6: Request<number>;
  writeFC15: Request<boolean[]>;
  writeFC16: Request<Buffer>;
  writeFC22(unitId: number, address: number, andMask: number, orMask: number, done: Done): void;
}

/** One request and the check of its reply. */
export interface Exchange {
  unitId: number;
  isWrite: boolean;
  send(master: Master, done: Done): void;
  fits(reply: Reply): boolean;
}

export interface ConnectionOptions extends SerialOptions {
  timeoutMs: number;
}

/** Loads the libraries once, and gives a function that makes one attempt to connect. */
export async function connector(
  endpoint: Endpoint,
  options: ConnectionOptions,
): Promise<(signal: AbortSignal) => Promise<Connection>> {
  const library = await loadOptionalPeer('The Modbus client', 'modbus-serial', () => import('modbus-serial'));
  const MasterClass = library.default as unknown as new (port: Port) => Master;
  const openStream =
    endpoint.scheme === 'rtu'
      ? await serialOpener(endpoint.path, options)
      : (signal: AbortSignal): Promise<Duplex> => openSocket(endpoint, options.timeoutMs, signal);
  return async (signal) => {
    const stream = await openStream(signal);
    const port = endpoint.scheme === 'tcp' ? new TcpPort(stream) : new RtuPort(stream);
    return new Connection(stream, port, new MasterClass(port), options);
  };
}

async function openSocket(
  to: { host: string; port: number },
  timeoutMs: number,
  signal: AbortSignal,
): Promise<Socket> {
  const socket = connect({ host: to.host, port: to.port, noDelay: true });
  const limitMs = Math.max(timeoutMs, MIN_CONNECT_TIMEOUT_MS);
  const timer = setTimeout(() => socket.destroy(new Error(`no answer within ${limitMs} ms`)), limitMs);
  try {
    await once(socket, 'connect', { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** One open socket or serial port. Its owner starts an exchange only when the last has settled. */
export class Connection {
  /** Gives the reason once the stream is released. */
  readonly ended: Promise<string>;
  private readonly ending = new AbortController();
  private failExchange: ((error: Error) => void) | undefined;
  private needsDrain = false;

  constructor(
    private readonly stream: Duplex,
    private readonly port: Port,
    private readonly master: Master,
    private readonly options: ConnectionOptions,
  ) {
    master.open();
    stream.on('error', (error) => this.end(messageOf(error)));
    stream.on('close', () => this.end('the other side closed it'));
    this.ended = once(this.ending.signal, 'abort').then(async () => {
      if (!(stream instanceof Socket)) await new Promise<void>((done) => (stream as SerialPort).close(done));
      return String(this.ending.signal.reason);
    });
  }

  get isOpen(): boolean {
    return !this.ending.signal.aborted;
  }

  /** Replies have no transaction id, so only silence parts one exchange from the next. */
  get isRtu(): boolean {
    return this.port instanceof RtuPort;
  }

  get isSocket(): boolean {
    return this.stream instanceof Socket;
  }

  /** The next exchange first waits out whatever may still arrive. */
  drain(): void {
    this.port.abandon();
    this.needsDrain = true;
  }

  /** Resolves when a request may be sent, or the connection has ended. */
  async clearToSend(): Promise<void> {
    if (!(this.port instanceof RtuPort)) return;
    const { timeoutMs } = this.options;
    const quietMs = this.needsDrain ? timeoutMs : frameGapMs(this.options);
    this.needsDrain = false;
    const isSilent = await this.port.silence(quietMs, MAX_DRAIN_TIMEOUTS * timeoutMs, this.ending.signal);
    if (!isSilent) this.end('the line is never silent. Look for a second master, or a wrong baud rate');
  }

  exchange(exchange: Exchange): Promise<Reply> {
    const { timeoutMs } = this.options;
    return new Promise<Reply>((resolve, reject) => {
      const settle = (error: Error | undefined, reply: Reply = {}): void => {
        if (this.failExchange !== settle) return;
        this.failExchange = undefined;
        clearTimeout(timer);
        if (error && !(error instanceof ModbusException)) this.drain();
        if (error) reject(error);
        else resolve(reply);
      };
      this.failExchange = settle;
      // After a stall the timer fires before the reply that came meanwhile is read.
      const timer = setTimeout(
        () => setImmediate(() => settle(unknown('TIMEOUT', `no answer within ${timeoutMs} ms`))),
        timeoutMs,
      );
      exchange.send(this.master, (error, reply) => {
        if (error?.modbusCode !== undefined) settle(new ModbusException(error.modbusCode));
        else if (!error && exchange.fits(reply)) settle(undefined, reply);
        else
          settle(
            unknown(
              'INVALID_RESPONSE',
              `the reply does not fit the request${error ? ` (${error.message})` : ''}`,
            ),
          );
      });
    });
  }

  end(reason: string): void {
    if (!this.isOpen) return;
    this.ending.abort(reason);
    // A reset also discards what the kernel still holds, which it would deliver when the cable is back.
    if (this.stream instanceof Socket && !this.stream.destroyed) {
      if (this.stream.writableEnded) this.stream.destroy();
      else this.stream.resetAndDestroy();
    }
    this.failExchange?.(unknown('LOST', `the link was lost: ${reason}`));
  }
}

function unknown(code: VyraError['code'], message: string): VyraError {
  return new VyraError(code, message, { outcome: 'unknown' });
}
