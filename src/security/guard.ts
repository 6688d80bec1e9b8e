import type { Header } from '../base/header.js';
import type { Packet } from '../base/packet.js';
import type { SecurityLevel } from './levels.js';

/** What a packet is. A signature covers it, so that one kind cannot pass for another. */
export type PacketKind = 'request' | 'reply' | 'error' | 'message' | 'kept';

/** What a signature binds a packet to. */
export interface Binding {
  readonly kind: PacketKind;
  /** The concrete key, with the domain. */
  readonly key: string;
  /** For a reply, an error or a kept value that was asked for: the request's `{stream}:{counter}`. */
  readonly request?: string | undefined;
}

/** The seam between messaging and security. It is not consulted for an interface at level NONE. */
export interface Guard {
  /** The module's level. An interface may raise it. */
  readonly level: SecurityLevel;
  /** Throws INVALID_CONFIG, with the remedy, unless this module can both seal and verify at the level. */
  assertSupports(level: SecurityLevel): void;
  /**
   * Returns `header` with the sender, time and signature appended. It seals at the highest level that
   * the module has credentials for, so that it can reach an interface that raised its own.
   */
  seal(binding: Binding, header: string, packet: Pick<Packet, 'body' | 'encoding'>): string;
  /**
   * Returns the sender's module id if the packet meets `level`, else throws DENIED with the cause.
   * It checks identity, freshness and signature. Repeats are refused by the caller, after this passed.
   */
  verify(binding: Binding, header: Header | undefined, packet: Packet, level: SecurityLevel): string;
  /** How far a sender's time may be from ours, and so how long a repeat must be remembered. */
  readonly maxSkewMs: number;
  /**
   * Who may change states and parameters, and cancel any goal. When absent, every trusted caller may
   * change states and parameters, and nobody may cancel another's goal.
   */
  readonly operators: readonly string[] | undefined;
  close(): Promise<void>;
}
