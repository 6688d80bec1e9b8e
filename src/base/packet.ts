/**
 * How a body is written. An unlabelled body is `'json'`. `'text'` is a string as it stands.
 * `'value'` is no encoding at all: a typed protocol takes and gives {@link Packet.value}.
 */
export type Encoding = 'json' | 'bytes' | 'msgpack' | 'text' | 'value';

/** One request, reply or message. A packet is never changed once it is handed over. */
export interface Packet {
  /**
   * A string stands for its UTF-8 bytes, so that it can be written straight into a send buffer.
   * Bytes that a provider delivers must stay valid: the receiver may keep them.
   */
  readonly body: string | Uint8Array;
  readonly encoding: Encoding;
  /** One line of ASCII that travels unchanged beside the body: call id, deadline, trace, signature. */
  readonly header: string | undefined;
  /** The value itself, when the encoding is `'value'`. The body is then empty. */
  readonly value?: unknown;
}

export function bodyText({ body }: Pick<Packet, 'body'>): string {
  return typeof body === 'string' ? body : bodyBuffer(body).toString();
}

/** The body as a Buffer. Bytes are viewed, not copied. */
export function bodyBuffer(body: string | Uint8Array): Buffer {
  if (typeof body === 'string') return Buffer.from(body);
  return Buffer.isBuffer(body) ? body : Buffer.from(body.buffer, body.byteOffset, body.byteLength);
}
