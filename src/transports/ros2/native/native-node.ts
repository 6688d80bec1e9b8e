import { InterfaceError, messageOf } from '../../../base/errors.js';
import type { Packet } from '../../../base/packet.js';
import type { ProviderContext } from '../../../com/provider.js';
import type { Middleware, Peer, PeerRole } from '../middleware.js';
import { decodeCdr } from '../types/cdr-reader.js';
import { encodeCdr } from '../types/cdr-writer.js';
import { type MessageType, typeHash } from '../types/message-type.js';

const CHECK_INTERVAL_MS = 1000;
const WARNING_INTERVAL_MS = 10_000;

export function valuePacket(value: unknown): Packet {
  return { body: '', encoding: 'value', header: undefined, value };
}

/** What the typed interfaces of one module share. */
export class NativeNode {
  private readonly checks = new Map<() => string[], string[]>();
  private readonly warnedAt = new Map<string, number>();
  private readonly hashes = new Map<MessageType, string>();
  private readonly checker = setInterval(() => this.mismatches(), CHECK_INTERVAL_MS).unref();

  constructor(
    readonly middleware: Middleware,
    readonly context: ProviderContext,
  ) {}

  encode(type: MessageType, value: unknown): Buffer {
    return encodeCdr(type, value, this.context.maxMessageBytes);
  }

  decode<T = Record<string, unknown>>(type: MessageType, cdr: Uint8Array): T {
    const limit = this.context.maxMessageBytes;
    if (cdr.length <= limit) return decodeCdr<T>(type, cdr);
    throw new InterfaceError(
      'TOO_LARGE',
      `A ${type.name} of ${cdr.length} bytes exceeds maxMessageBytes (${limit}).`,
    );
  }

  /** What cannot be read is logged and dropped, since ROS 2 has no way to tell its sender. */
  tryDecode<T = Record<string, unknown>>(name: string, type: MessageType, cdr: Uint8Array): T | undefined {
    try {
      return this.decode<T>(type, cdr);
    } catch (error) {
      this.warn(name, `Dropped what arrived on ${name}. ${messageOf(error)}`);
      return undefined;
    }
  }

  /** Logs at most once in ten seconds for each name. */
  warn(name: string, message: string): void {
    const now = performance.now();
    if (now - (this.warnedAt.get(name) ?? -WARNING_INTERVAL_MS) < WARNING_INTERVAL_MS) return;
    this.warnedAt.set(name, now);
    this.context.logger.warn(message);
  }

  /** ROS 2 answers a mismatch with silence, so the graph is searched for them. Returns what ends the search. */
  watchFor(find: () => string[]): () => void {
    this.checks.set(find, []);
    return () => this.checks.delete(find);
  }

  /** Logs each mismatch once, when it appears. */
  mismatches(): InterfaceError[] {
    const all: InterfaceError[] = [];
    for (const [find, known] of this.checks) {
      const found = [...new Set(find())];
      this.checks.set(find, found);
      for (const message of found) {
        if (!known.includes(message)) this.context.logger.error(message);
        all.push(new InterfaceError('CONFLICT', message));
      }
    }
    return all;
  }

  typeMismatches(
    role: PeerRole,
    name: string,
    type: MessageType,
    peers = this.middleware.peers(role, name),
  ): string[] {
    const hash = this.hashes.get(type) ?? typeHash(type);
    this.hashes.set(type, hash);
    return peers.flatMap((peer) => {
      const start = `ROS 2 type mismatch on ${name}: ${describePeer(role, peer)}`;
      if (peer.typeName !== type.name)
        return `${start} uses ${peer.typeName}, but this module uses ${type.name}.`;
      if (peer.typeHash === undefined || peer.typeHash === hash) return [];
      return `${start} has another definition of ${type.name} (${peer.typeHash}, here ${hash}). Give both the same files.`;
    });
  }

  close(): void {
    clearInterval(this.checker);
    this.checks.clear();
  }
}

export function describePeer(role: PeerRole, { node }: Peer): string {
  return node === undefined ? `a ${role}` : `the ${role} of node ${node}`;
}
