import { VyraError } from '../base/errors.js';
import { EncodingId, type WireEncoding, wireEncoding } from './wire/messages.js';

/** The encodings that Zenoh numbers. The index is the id. */
const NAMES = `zenoh/bytes zenoh/string zenoh/serialized application/octet-stream text/plain application/json
  text/json application/cdr application/cbor application/yaml text/yaml text/json5
  application/python-serialized-object application/protobuf application/java-serialized-object
  application/openmetrics-text image/png image/jpeg image/gif image/bmp image/webp application/xml
  application/x-www-form-urlencoded text/html text/xml text/css text/javascript text/markdown text/csv
  application/sql application/coap-payload application/json-patch+json application/json-seq application/jsonpath
  application/jwt application/mp4 application/soap+xml application/yang audio/aac audio/flac audio/mp4 audio/ogg
  audio/vorbis video/h261 video/h263 video/h264 video/h265 video/h266 video/mp4 video/ogg video/raw video/vp8
  video/vp9`.split(/\s+/);

/** Reads `type/subtype` or `type/subtype;schema`. A name without a number travels as text. */
export function parseEncoding(name: string): WireEncoding {
  const split = name.indexOf(';');
  const id = name === '' ? 0 : NAMES.indexOf(split < 0 ? name : name.slice(0, split));
  const schema = id < 0 ? name : split < 0 ? '' : name.slice(split + 1);
  if (Buffer.byteLength(schema) > 0xff) {
    throw new VyraError('INVALID_REQUEST', 'The name of an encoding may have at most 255 bytes.');
  }
  return wireEncoding(id < 0 ? EncodingId.CUSTOM : id, schema || undefined);
}

export function encodingName({ id, schema }: WireEncoding): string {
  if (id === EncodingId.CUSTOM) return schema ?? '';
  const name = NAMES[id] ?? `unknown(${id})`;
  return schema ? `${name};${schema}` : name;
}
