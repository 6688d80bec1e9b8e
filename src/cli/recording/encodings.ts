import type { Encoding } from '../../base/packet.js';
import type { RawMessage } from '../../index.js';

/** What each of our encodings is called in an MCAP channel. */
export const MESSAGE_ENCODINGS = {
  json: 'json',
  msgpack: 'msgpack',
  text: 'text/plain',
  bytes: 'application/octet-stream',
} as const satisfies Partial<Record<Encoding, string>>;

/** An encoding that we do not know, such as `cdr`, travels as bytes. */
export function packetEncoding(messageEncoding: string): RawMessage['encoding'] {
  const known = Object.entries(MESSAGE_ENCODINGS).find(([, name]) => name === messageEncoding);
  return (known?.[0] as keyof typeof MESSAGE_ENCODINGS | undefined) ?? 'bytes';
}
