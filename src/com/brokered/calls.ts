import { exceeds } from '../../base/codec.js';
import { errorBody } from '../../base/error-body.js';
import { VyraError } from '../../base/errors.js';
import type { Packet } from '../../base/packet.js';
import type { IncomingRequest, PendingRequest, ReplySink } from '../provider.js';
import type { CallEnds } from './broker.js';
import { bodyBytes, EMPTY_PACKET, type Frame, FrameType, frameOf } from './frames.js';
import type { Mailer } from './mailer.js';

class PendingCall implements PendingRequest {
  constructor(
    private readonly table: Map<number, PendingCall>,
    readonly id: number,
    /** Absent for a foreign server. */
    readonly server: string | undefined,
    readonly sink: ReplySink,
  ) {}

  abandon(): void {
    this.table.delete(this.id);
  }
}

/** The calls that await an answer. */
export class PendingCalls implements CallEnds {
  private readonly table = new Map<number, PendingCall>();
  private lastId = 0;

  constructor(private readonly maxMessageBytes: number) {}

  add(server: string | undefined, sink: ReplySink): PendingRequest & { readonly id: number } {
    this.lastId = (this.lastId + 1) & 0x3fff_ffff;
    const call = new PendingCall(this.table, this.lastId, server, sink);
    this.table.set(call.id, call);
    return call;
  }

  reply(id: number, packet: Packet): void {
    if (!exceeds(packet.body, this.maxMessageBytes)) this.take(id)?.onReply(packet);
    else this.take(id)?.onFailure('TOO_LARGE', 'unknown', tooLarge('reply', packet, this.maxMessageBytes));
  }

  error(id: number, body: string): void {
    this.take(id)?.onError(body);
  }

  notRun(id: number, code: VyraError['code'], reason: string): void {
    this.take(id)?.onFailure(code, 'not-run', reason);
  }

  /** Ends the calls to one session, or all. They may have run. */
  lose(reason: string, server?: string): void {
    const lost = [...this.table.values()].filter((call) => server === undefined || call.server === server);
    for (const { id } of lost) this.take(id)?.onFailure('LOST', 'unknown', reason);
  }

  private take(id: number): ReplySink | undefined {
    const call = this.table.get(id);
    this.table.delete(id);
    return call?.sink;
  }
}

/** A request that came through the inbox, and is answered through the caller's. */
export class FramedRequest implements IncomingRequest {
  readonly packet: Packet;
  readonly timeoutMs: number | undefined;
  private readonly id: number;

  constructor(
    private readonly mailer: Mailer,
    private readonly sender: string,
    frame: Frame,
  ) {
    this.packet = frame.packet;
    this.timeoutMs = frame.timeMs || undefined;
    this.id = frame.id;
  }

  reply(packet: Packet): void {
    this.mailer.send(this.sender, frameOf(FrameType.REPLY, this.id, packet));
  }

  fail(body: string): void {
    this.mailer.send(this.sender, frameOf(FrameType.ERROR, this.id, { ...EMPTY_PACKET, body }));
  }
}

export function refuse(request: IncomingRequest, code: VyraError['code'], message: string): void {
  const error = new VyraError(code, message);
  request.fail(errorBody(error), error);
}

export function tooLarge(what: string, packet: Packet, limit: number): string {
  return `The ${what} has ${bodyBytes(packet)} bytes, and the limit is ${limit}. Send less, or raise maxMessageBytes.`;
}
