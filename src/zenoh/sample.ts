import { exceeds } from '../base/codec.js';
import { VyraError } from '../base/errors.js';
import { bodyBuffer } from '../base/packet.js';
import { encodingName, parseEncoding } from './encodings.js';
import { type Data, NO_BYTES } from './wire/bytes.js';
import { type Content, NO_ENCODING, type Timestamp } from './wire/messages.js';

const MAX_ATTACHMENT_BYTES = 60 * 1024;

/** Bytes, or a string that is sent as UTF-8. Bytes are copied before the call returns. */
export type Payload = string | Uint8Array;

/** What may travel beside a payload. */
export interface ContentOptions {
  /** Such as `application/json`, or `application/cdr;schema`. Default `zenoh/bytes`. */
  encoding?: string | undefined;
  /** Up to 60 KiB. */
  attachment?: Payload | undefined;
}

/** What may travel beside the payload of a put or a reply. */
export interface SampleOptions extends ContentOptions {
  /** From `session.newTimestamp()`. */
  timestamp?: Timestamp | undefined;
}

/** A payload as it arrived. Its bytes may be kept. */
export class Received {
  /** @internal */
  protected readonly content: Content;
  private bytes: Buffer | undefined;

  /** @internal */
  constructor(content: Content) {
    this.content = content;
  }

  /** Empty if there is none. */
  get payload(): Buffer {
    this.bytes ??= bodyBuffer(this.content.payload ?? NO_BYTES);
    return this.bytes;
  }

  get encoding(): string {
    return encodingName(this.content.encoding);
  }

  get attachment(): Buffer | undefined {
    const { attachment } = this.content;
    return attachment === undefined ? undefined : bodyBuffer(attachment);
  }

  /** The payload as UTF-8 text. */
  text(): string {
    const { payload } = this.content;
    return typeof payload === 'string' ? payload : this.payload.toString();
  }
}

/** A put or a delete on one key. */
export class Sample extends Received {
  readonly key: string;
  readonly kind: 'put' | 'delete';
  readonly timestamp: Timestamp | undefined;

  /** @internal */
  constructor(key: string, content: Content) {
    super(content);
    this.key = key;
    this.kind = content.payload === undefined ? 'delete' : 'put';
    this.timestamp = content.timestamp;
  }
}

/** One answer to a query: a sample, or an error's payload. */
export type Reply =
  { readonly ok: true; readonly sample: Sample } | { readonly ok: false; readonly error: Received };

function checkData(what: string, data: unknown, limit: number): void {
  if (data === undefined) return;
  if (typeof data !== 'string' && !(data instanceof Uint8Array)) {
    throw new VyraError('INVALID_REQUEST', `${what} must be a string or a Uint8Array.`);
  }
  if (exceeds(data, limit)) throw new VyraError('TOO_LARGE', `${what} may have at most ${limit} bytes.`);
}

/** @internal */
export function toContent(
  payload: Data | undefined,
  options: SampleOptions,
  maxMessageBytes: number,
): Content {
  const { encoding, attachment, timestamp } = options;
  checkData('A payload (maxMessageBytes)', payload, maxMessageBytes);
  checkData('An attachment', attachment, MAX_ATTACHMENT_BYTES);
  if (
    timestamp &&
    (BigInt.asUintN(64, BigInt(timestamp.time)) !== timestamp.time ||
      !/^[1-9a-f][0-9a-f]{0,31}$/.test(timestamp.id))
  ) {
    throw new VyraError('INVALID_REQUEST', 'A timestamp is malformed. Take one from session.newTimestamp().');
  }
  return {
    payload,
    encoding: encoding === undefined ? NO_ENCODING : parseEncoding(encoding),
    attachment,
    timestamp,
  };
}

/** @internal A forgotten payload must not turn a put into a delete. */
export function required(payload: Payload): Payload {
  if (payload !== undefined) return payload;
  throw new VyraError('INVALID_REQUEST', 'A payload must be a string or a Uint8Array.');
}
