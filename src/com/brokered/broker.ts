import type { Packet } from '../../base/packet.js';
import type {
  Declaration,
  IncomingRequest,
  InterfaceInfo,
  MessageReceiver,
  ProviderContext,
  ProviderPublisherOptions,
} from '../provider.js';
import type { SendWindow } from './send-window.js';

/** What differs between brokers: the link, and how topics look to their other clients. */
export interface Broker {
  /** Holds no secret. */
  readonly address: string;
  /** Present if the protocol has a form of call that its other clients understand. */
  readonly nativeCalls?: NativeCalls | undefined;
  /** Resolves when the first attempt has ended, either way. Later attempts follow by themselves. */
  open(): Promise<void>;
  /** Publishes frames. `onUnheard` is told if they provably reached nobody. */
  send(channel: string, payload: Buffer, onUnheard?: () => void): void;
  /** Works with the link down. Its `publish` is called only with the link up. */
  topic(key: string, options: ProviderPublisherOptions): BrokerTopic;
  subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
  /** A session has ended. Resolves once all that the broker holds from it, or about it, is delivered. */
  forget(session: string): Promise<void>;
  close(): Promise<void>;
}

export interface BrokerTopic {
  /** The broker keeps the last value. */
  readonly retains: boolean;
  publish(packet: Packet): void;
}

export type KeyedHandler = (key: string, request: IncomingRequest) => void;

export interface NativeCalls {
  /** False if this link can take commands, but can neither answer nor call. */
  readonly hasReplies: boolean;
  serve(pattern: string, handle: KeyedHandler, info: InterfaceInfo): Promise<Declaration>;
  /** Whether the server is a foreign program, which the directory cannot show. */
  isForeign(info: InterfaceInfo): boolean;
  /** The answer goes to `BrokerHost.calls`. `timeoutMs` is given for a foreign server. */
  request(key: string, id: number, packet: Packet, timeoutMs?: number): void;
}

/** What a broker reports to, and asks of, its provider. */
export interface BrokerHost {
  readonly context: ProviderContext;
  /** `{domain}/@vyra`: the start of every channel that is not a topic. */
  readonly prefix: string;
  readonly window: SendWindow;
  readonly calls: CallEnds;
  readonly directory: DirectoryView;
  /** A name for one connection, so that nothing meant for a lost link arrives on the next. */
  newSession(): string;
  /** Every subscription stands. `others` are the sessions that the broker knows. */
  onUp(session: string, others: readonly string[]): void;
  onDown(reason: string): void;
  onFrames(payload: Buffer): void;
  /** Whether a body is within the limit. One that is not is logged. */
  admits(key: string, bytes: number): boolean;
  /** Logs at most once in ten seconds for each kind of problem. */
  warn(kind: string, message: string): void;
}

/** Ends calls by their number. */
export interface CallEnds {
  reply(id: number, packet: Packet): void;
  error(id: number, body: string): void;
  notRun(id: number, code: 'UNAVAILABLE' | 'TOO_LARGE' | 'DENIED', reason: string): void;
}

export interface DirectoryView {
  /** Resolves when the modules that were there at the link's start have answered. */
  readonly settled: Promise<void>;
  /** The other modules' sessions. */
  sessions(): string[];
  /** The broker says that this session has ended. */
  depart(session: string): void;
  holders(entry: string): readonly string[];
}

/** The first letter of a directory entry. The rest is a key or a pattern. */
export const Entry = {
  TOKEN: 't',
  SERVER: 's',
  SUBSCRIBER: 'l',
  /** A topic whose last value the broker keeps. */
  RETAINED: 'r',
  /** With no key: the module answers native calls. */
  NATIVE_CALLS: 'n',
} as const;

export const directoryChannel = (prefix: string): string => `${prefix}/directory`;
export const inboxChannel = (prefix: string, session: string): string => `${prefix}/inbox/${session}`;
/** Carries the headers of a topic's messages, where the protocol has no place for them. */
export const headersChannel = (prefix: string, key: string): string => `${prefix}/headers/${key}`;
