import { backoffMs } from '../../base/backoff.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { pause } from '../../base/pause.js';
import type { Connection, Exchange, Reply } from './connection.js';
import { ModbusException } from './exceptions.js';

const MAX_WAITING = 256;
const TIMEOUTS_BEFORE_RECONNECT = 4;

interface Turn {
  isWrite: boolean;
  begin(): void;
}

/** Keeps a connection to one device or bus, and lets one request at a time onto it, writes first. */
export class Link {
  /** Why there is no connection. */
  problem: string | undefined = 'not connected yet';
  private connection: Connection | undefined;
  private readonly closing = new AbortController();
  private running: Promise<void> | undefined;
  private readonly waiting: Turn[] = [];
  private isBusy = false;
  private timeoutsInARow = 0;
  private failedAttempts = 0;
  /** Units on an RTU line whose next reply may be the late one to an earlier request. */
  private readonly outOfStep = new Set<number>();

  constructor(
    private readonly connect: (signal: AbortSignal) => Promise<Connection>,
    private readonly onChange: () => void,
  ) {}

  /** Resolves after the first attempt, whatever came of it. */
  start(): Promise<void> {
    return new Promise((attempted) => {
      this.running = this.keepConnected(attempted);
    });
  }

  /** `beforeSend` may throw, to keep the request from leaving. Nothing waits for a link to return. */
  async request(exchange: Exchange, beforeSend?: () => void): Promise<Reply> {
    const { connection } = this;
    if (!connection?.isOpen) throw this.unavailable();
    beforeSend?.();
    await this.takeTurn(exchange.isWrite);
    try {
      // A write cannot be repeated. Its reply echoes it, so a late one to another request cannot pass for it.
      if (!exchange.isWrite && this.outOfStep.has(exchange.unitId))
        await this.getInStep(connection, exchange);
      return await this.send(connection, exchange, beforeSend);
    } finally {
      const next = this.waiting.shift();
      this.isBusy = next !== undefined;
      next?.begin();
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.connection?.end('the client was closed');
    await this.running;
  }

  /** Asks once for nothing, then drains: whichever reply came, the one after it is the right one. */
  private async getInStep(connection: Connection, exchange: Exchange): Promise<void> {
    await this.send(connection, exchange).catch((error) => {
      if (!(error instanceof ModbusException)) throw error;
    });
    connection.drain();
    this.outOfStep.delete(exchange.unitId);
  }

  private async send(connection: Connection, exchange: Exchange, beforeSend?: () => void): Promise<Reply> {
    await connection.clearToSend();
    if (!connection.isOpen) throw this.unavailable();
    beforeSend?.();
    try {
      const reply = await connection.exchange(exchange);
      this.timeoutsInARow = this.failedAttempts = 0;
      return reply;
    } catch (error) {
      if (error instanceof ModbusException) this.timeoutsInARow = this.failedAttempts = 0;
      else if (connection.isRtu) this.outOfStep.add(exchange.unitId);
      if (error instanceof VyraError && error.code === 'TIMEOUT' && connection.isSocket) {
        // An unanswered write may still lie in the socket, and must not arrive minutes later.
        if (++this.timeoutsInARow >= TIMEOUTS_BEFORE_RECONNECT || exchange.isWrite)
          connection.end(error.message);
      }
      throw error;
    }
  }

  private takeTurn(isWrite: boolean): Promise<void> | undefined {
    if (!this.isBusy) {
      this.isBusy = true;
      return undefined;
    }
    if (this.waiting.length >= MAX_WAITING) {
      throw new VyraError('OVERLOADED', `${MAX_WAITING} requests are waiting for the line`);
    }
    return new Promise((begin) => {
      const firstRead = isWrite ? this.waiting.findIndex((turn) => !turn.isWrite) : -1;
      this.waiting.splice(firstRead < 0 ? this.waiting.length : firstRead, 0, { isWrite, begin });
    });
  }

  private unavailable(): VyraError {
    if (this.closing.signal.aborted) return new VyraError('CLOSED', 'the client is closed');
    return new VyraError('UNAVAILABLE', this.problem ?? 'the link was lost');
  }

  private async keepConnected(attempted: () => void): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      try {
        this.connection = await this.connect(signal);
        if (signal.aborted) this.connection.end('the client was closed');
        this.timeoutsInARow = 0;
        this.problem = undefined;
        this.onChange();
        attempted();
        this.problem = `the link was lost: ${await this.connection.ended}`;
      } catch (error) {
        this.problem = `cannot connect: ${messageOf(error) || (error as NodeJS.ErrnoException).code}`;
      }
      this.onChange();
      attempted();
      await pause(backoffMs(this.failedAttempts++), signal);
    }
  }
}
