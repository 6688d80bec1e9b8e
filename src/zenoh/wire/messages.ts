import type { Data } from './bytes.js';

/** What a node is. The index is its code in Init and Hello. */
export const ROLES = ['router', 'peer', 'client'] as const;
export type Role = (typeof ROLES)[number];

export const VERSION = 9;

export const TransportId = {
  OAM: 0,
  INIT: 1,
  OPEN: 2,
  CLOSE: 3,
  KEEP_ALIVE: 4,
  FRAME: 5,
  FRAGMENT: 6,
} as const;

export const CloseReason = {
  GENERIC: 0,
  UNSUPPORTED: 1,
  INVALID: 2,
  TOO_MANY_LINKS: 4,
  EXPIRED: 5,
  SELF: 7,
} as const;

export const NetworkId = {
  INTEREST: 0x19,
  RESPONSE_FINAL: 0x1a,
  RESPONSE: 0x1b,
  REQUEST: 0x1c,
  PUSH: 0x1d,
  DECLARE: 0x1e,
  OAM: 0x1f,
} as const;

export const BodyId = { PUT: 1, DELETE: 2, QUERY: 3, REPLY: 4, ERROR: 5 } as const;

/** Bits 0 to 2 are the priority. */
export const Qos = { DEFAULT: 0x05, BLOCK: 0x08, EXPRESS: 0x10, CONTROL: 0x08, QUERY: 0x0d } as const;

export const EncodingId = {
  BYTES: 0,
  STRING: 1,
  OCTETS: 3,
  TEXT: 4,
  JSON: 5,
  TEXT_JSON: 6,
  CUSTOM: 0xffff,
} as const;

export const Target = { BEST_MATCHING: 0, ALL: 1, ALL_COMPLETE: 2 } as const;

/** What can be declared. An Interest's options have the bit `1 << kind`, and the declaration's id is `2 * kind`. */
export const Kind = { KEY: 0, SUBSCRIBER: 1, QUERYABLE: 2, TOKEN: 3 } as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

export const InterestMode = { FINAL: 0, CURRENT: 1, FUTURE: 2, BOTH: 3 } as const;

/**
 * Our own optional extension of ResponseFinal: no queryable saw the request. Others skip it and routers
 * do not pass it on. The value keeps it apart from whatever Zenoh may one day give the same id.
 */
export const UNSEEN_EXTENSION = 0x2f;
export const UNSEEN_VALUE = 0x76797261;

/** A point in time on the clock of one Zenoh node. */
export interface Timestamp {
  /** Seconds since 1970 in the upper 32 bits, and their fraction in the lower 32. */
  readonly time: bigint;
  /** The node's id, in hex. */
  readonly id: string;
}

export interface WireEncoding {
  readonly id: number;
  readonly schema: string | undefined;
}

const PLAIN_ENCODINGS = Array.from({ length: 64 }, (_, id): WireEncoding => ({ id, schema: undefined }));

export function wireEncoding(id: number, schema?: string): WireEncoding {
  return (schema === undefined && PLAIN_ENCODINGS[id]) || { id, schema };
}

export const NO_ENCODING = wireEncoding(EncodingId.BYTES);

/** What a put, a delete, a query or an error carries. A delete, and a query with no value, have no payload. */
export interface Content {
  readonly payload: Data | undefined;
  readonly encoding: WireEncoding;
  readonly attachment: Data | undefined;
  readonly timestamp: Timestamp | undefined;
}

/** A key on the wire: the declared key `scope`, unless that is 0, followed by `suffix`. */
export interface WireKey {
  readonly scope: number;
  readonly suffix: string;
  /** The sender of the message declared `scope`, and not its receiver. */
  readonly bySender: boolean;
}

export const NO_KEY: WireKey = { scope: 0, suffix: '', bySender: true };

export function fullKey(key: string): WireKey {
  return { scope: 0, suffix: key, bySender: true };
}

export interface Push {
  readonly type: 'push';
  readonly key: WireKey;
  readonly qos: number;
  readonly content: Content;
}

/** A query apart from its key and id, which change at each hop. */
export interface Question {
  readonly qos: number;
  readonly target: number;
  readonly timeoutMs: number | undefined;
  readonly consolidation: number;
  readonly parameters: string;
  readonly content: Content;
}

export interface Request {
  readonly type: 'request';
  readonly id: number;
  readonly key: WireKey;
  readonly question: Question;
}

export interface Response {
  readonly type: 'response';
  readonly id: number;
  readonly key: WireKey;
  readonly qos: number;
  readonly isError: boolean;
  readonly content: Content;
}

export interface ResponseFinal {
  readonly type: 'final';
  readonly id: number;
  readonly qos: number;
  readonly unseen: boolean;
}

export interface Interest {
  readonly type: 'interest';
  readonly id: number;
  readonly mode: number;
  /** A bit for each Kind. */
  readonly kinds: number;
  readonly aggregate: boolean;
  /** Without one, everything is meant. */
  readonly key: WireKey | undefined;
}

export interface Declare {
  readonly type: 'declare';
  readonly kind: Kind;
  readonly id: number;
  readonly key: WireKey;
  readonly complete: boolean;
  readonly interest: number | undefined;
}

export interface Undeclare {
  readonly type: 'undeclare';
  readonly kind: Kind;
  readonly id: number;
  /** Names what is meant when the receiver never heard the id. */
  readonly key: WireKey | undefined;
}

export interface DeclareFinal {
  readonly type: 'declared';
  readonly interest: number;
}

export interface Oam {
  readonly type: 'oam';
  readonly id: number;
  readonly body: Buffer | undefined;
}

export type Message =
  Push | Request | Response | ResponseFinal | Interest | Declare | Undeclare | DeclareFinal | Oam;
