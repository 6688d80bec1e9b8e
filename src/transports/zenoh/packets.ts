import { bodyBuffer, type Encoding, type Packet } from '../../base/packet.js';
import { type Content, EncodingId, type WireEncoding, wireEncoding } from '../../zenoh/wire/messages.js';

const JSON_ENCODING = wireEncoding(EncodingId.JSON);
const OTHER_ENCODINGS: Partial<Record<Encoding, WireEncoding>> = {
  bytes: wireEncoding(EncodingId.OCTETS),
  text: wireEncoding(EncodingId.TEXT),
  msgpack: wireEncoding(EncodingId.CUSTOM, 'application/msgpack'),
};

export function toContent({ body, encoding, header }: Packet): Content {
  const label = encoding === 'json' ? JSON_ENCODING : (OTHER_ENCODINGS[encoding] ?? JSON_ENCODING);
  return { payload: body, encoding: label, attachment: header, timestamp: undefined };
}

export function toPacket({ payload, encoding, attachment }: Content): Packet {
  return {
    body: payload ?? '',
    encoding: encoding === JSON_ENCODING ? 'json' : encodingOf(encoding),
    header: typeof attachment === 'object' ? bodyBuffer(attachment).toString('latin1') : attachment,
  };
}

function encodingOf({ id, schema }: WireEncoding): Encoding {
  // Early releases put a name without a number into the schema of zenoh/bytes.
  if ((id === EncodingId.CUSTOM || id === EncodingId.BYTES) && schema) {
    if (/^application\/(x-|vnd\.)?msgpack\b/.test(schema)) return 'msgpack';
    return /^[\w.-]+\/[\w.-]+\+json\b/.test(schema) ? 'json' : 'bytes';
  }
  if (id === EncodingId.TEXT) return 'text';
  // Stock clients label nothing, or only say that it is a string.
  return id === EncodingId.BYTES ||
    id === EncodingId.STRING ||
    id === EncodingId.JSON ||
    id === EncodingId.TEXT_JSON
    ? 'json'
    : 'bytes';
}
