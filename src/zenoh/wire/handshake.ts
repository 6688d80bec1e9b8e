import {
  MalformedError,
  MORE,
  type Reader,
  skipExtension,
  skipExtensions,
  type Writer,
  written,
  zidBytes,
} from './bytes.js';
import { CloseReason, ROLES, type Role, TransportId, VERSION } from './messages.js';

const ACK = 0x20;
const PATCH_EXTENSION = 0x27;
/**
 * A lane for each priority. We send on one only, but must offer them: on a link without lanes, the reference
 * never clears its congestion mark, and drops every droppable sample after the first.
 */
const QOS_EXTENSION = 0x01;
/** 32 bits for sequence numbers and for request ids. */
const RESOLUTION = 0x0a;
const MIN_BATCH_SIZE = 64;
const CLOSE_REASONS = [
  'it is closing, or it refuses us',
  'a feature is not supported',
  'it found a message invalid',
  'it has too many sessions',
  'it has a link to us already',
  'the lease expired',
  'we did not read in time',
  'it is this very node',
];

/** Every link starts from here, so that two links to one node agree. */
export const INITIAL_SEQUENCE_NUMBER = 0;

/** One end of a link. */
export interface Identity {
  readonly zid: string;
  readonly role: Role;
}

/** What the two ends agreed on. */
export interface Agreement extends Identity {
  /** Includes the two bytes of the length. */
  readonly batchSize: number;
  readonly sequenceModulus: number;
  readonly requestModulus: number;
  /** The first fragment of a message is marked. */
  readonly marksFragments: boolean;
  /** The remote's own. */
  readonly leaseMs: number;
  readonly initialSequenceNumber: number;
}

/** A link ends on purpose. `reason` is the code to send in a Close, if one is to be sent. */
export class RefusedError extends Error {
  constructor(
    message: string,
    readonly reason?: number,
  ) {
    super(message);
  }
}

/** We dialled our own endpoint. */
export class SelfLinkError extends RefusedError {}

export function closeReasonText(reason: number): string {
  return `the remote closed the link: ${CLOSE_REASONS[reason] ?? `reason ${reason}`}`;
}

export function closeBatch(reason: number): Buffer {
  return Buffer.from([2, 0, TransportId.CLOSE, reason]);
}

export const KEEP_ALIVE_BATCH: Buffer = Buffer.from([1, 0, TransportId.KEEP_ALIVE]);

function batch(write: (writer: Writer) => void): Buffer {
  const body = written(write);
  return Buffer.concat([Buffer.from([body.length & 0xff, body.length >> 8]), body]);
}

export function writeIdentity(writer: Writer, { zid, role }: Identity): void {
  const bytes = zidBytes(zid);
  writer.byte(VERSION);
  writer.byte(((bytes.length - 1) << 4) | ROLES.indexOf(role));
  writer.raw(bytes);
}

export function readIdentity(reader: Reader): Identity {
  const version = reader.byte();
  if (version !== VERSION) {
    throw new RefusedError(`it speaks protocol version ${version}, not Zenoh 1.x`, CloseReason.UNSUPPORTED);
  }
  const packed = reader.byte();
  const role = ROLES[packed & 3];
  if (!role) throw new MalformedError('a role is unknown');
  return { role, zid: reader.zid((packed >> 4) + 1) };
}

interface Offer extends Identity {
  readonly resolution: number;
  readonly batchSize: number;
  readonly patch: number;
  readonly lanes: boolean;
  readonly cookie: Buffer;
}

/** The four messages that open a link. It takes batches and returns batches; the caller keeps the time limit. */
export class Handshake {
  /** Set once the link is open. */
  agreement: Agreement | undefined;
  private offer: Offer | undefined;

  /** `admit` may throw a RefusedError. It is asked at the last moment at which the remote has kept nothing. */
  constructor(
    private readonly self: Identity & { readonly leaseMs: number },
    private readonly dialling: boolean,
    private readonly admit: (remote: Identity) => void = () => {},
  ) {}

  /** The dialler's first batch. */
  start(): Buffer {
    return this.init({ resolution: RESOLUTION, batchSize: 0xffff, patch: 1, lanes: true });
  }

  /** Takes a batch without its length, and returns the answer if there is one. */
  receive(reader: Reader): Buffer | undefined {
    const header = reader.byte();
    if ((header & 0x1f) === TransportId.CLOSE) {
      const reason = reader.byte();
      throw new (reason === CloseReason.SELF ? SelfLinkError : RefusedError)(closeReasonText(reason));
    }
    const expected = (this.offer ? TransportId.OPEN : TransportId.INIT) | (this.dialling ? ACK : 0);
    if ((header & 0x3f) !== expected) throw new MalformedError('it does not speak Zenoh');
    if (this.offer) return this.receiveOpen(reader, header, this.offer);
    this.offer = this.readInit(reader, header);
    if (this.offer.zid === this.self.zid) throw new SelfLinkError('it has our own id', CloseReason.SELF);
    if (this.offer.role === 'client' && this.self.role === 'client') {
      throw new RefusedError('a client cannot link to a client', CloseReason.INVALID);
    }
    if (!this.dialling) return this.init(this.offer);
    this.admit(this.offer);
    return this.open(this.offer.cookie);
  }

  private init({ resolution, batchSize, patch, lanes }: Omit<Offer, keyof Identity | 'cookie'>): Buffer {
    return batch((writer) => {
      writer.byte(TransportId.INIT | (this.dialling ? 0 : ACK) | 0x40 | (patch || lanes ? MORE : 0));
      writeIdentity(writer, this.self);
      writer.raw(Uint8Array.of(resolution, batchSize & 0xff, batchSize >> 8));
      // The state stays with the connection, so the cookie has nothing to carry.
      if (!this.dialling) writer.sized(Uint8Array.of(0));
      if (lanes) writer.byte(QOS_EXTENSION | (patch ? MORE : 0));
      if (patch) writer.raw(Uint8Array.of(PATCH_EXTENSION, patch));
    });
  }

  private readInit(reader: Reader, header: number): Offer {
    const identity = readIdentity(reader);
    const offered = header & 0x40 ? reader.byte() : RESOLUTION;
    const batchSize = header & 0x40 ? reader.byte() | (reader.byte() << 8) : 0xffff;
    if (batchSize < MIN_BATCH_SIZE) throw new MalformedError(`a batch of ${batchSize} bytes is too small`);
    const cookie = reader.bytes(this.dialling ? reader.varintUpTo(0xff00) : 0);
    let patch = 0;
    let lanes = false;
    for (let extension = header; extension & MORE; ) {
      extension = reader.byte();
      if ((extension & 0x7f) === PATCH_EXTENSION) patch = Math.min(1, reader.varint());
      else if ((extension & 0x7f) === QOS_EXTENSION) lanes = true;
      else skipExtension(reader, extension);
    }
    const resolution = Math.min(offered & 3, RESOLUTION & 3) | Math.min(offered & 12, RESOLUTION & 12);
    return { ...identity, resolution, batchSize, patch, lanes, cookie };
  }

  private open(cookie?: Buffer): Buffer {
    return batch((writer) => {
      writer.byte(TransportId.OPEN | (cookie ? 0 : ACK));
      writer.varint(Math.ceil(this.self.leaseMs));
      writer.varint(INITIAL_SEQUENCE_NUMBER);
      if (cookie) writer.sized(cookie);
    });
  }

  private receiveOpen(reader: Reader, header: number, offer: Offer): Buffer | undefined {
    const leaseMs = reader.varint() * (header & 0x40 ? 1000 : 1);
    const initialSequenceNumber = reader.varint();
    if (!this.dialling) reader.skip(reader.varint());
    skipExtensions(reader, header);
    if (!this.dialling) this.admit(offer);
    this.agreement = {
      zid: offer.zid,
      role: offer.role,
      batchSize: offer.batchSize,
      sequenceModulus: 2 ** (7 << (offer.resolution & 3)),
      requestModulus: 2 ** (7 << (offer.resolution >> 2)),
      marksFragments: offer.patch > 0,
      leaseMs,
      initialSequenceNumber,
    };
    return this.dialling ? undefined : this.open();
  }
}
