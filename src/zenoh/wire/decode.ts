import { type Data, MalformedError, MORE, Reader, skipBody, skipExtension, skipExtensions } from './bytes.js';
import {
  BodyId,
  type Content,
  type Declare,
  type DeclareFinal,
  EncodingId,
  type Interest,
  InterestMode,
  Kind,
  type Message,
  NetworkId,
  NO_ENCODING,
  type Oam,
  Qos,
  type Request,
  type Response,
  type ResponseFinal,
  type Timestamp,
  UNSEEN_EXTENSION,
  UNSEEN_VALUE,
  type Undeclare,
  type WireEncoding,
  type WireKey,
  wireEncoding,
} from './messages.js';

const MAX_ID = 0xffffffff;
const NODE_ID_EXTENSION = 0x33;

/** Reads one network message. Throws a MalformedError for bytes that are not one. */
export function decodeMessage(reader: Reader): Message {
  const header = reader.byte();
  switch (header & 0x1f) {
    case NetworkId.PUSH: {
      const key = readKey(reader, header);
      const qos = readQos(reader, header);
      return { type: 'push', key, qos, content: readSample(reader) };
    }
    case NetworkId.REQUEST:
      return readRequest(reader, header);
    case NetworkId.RESPONSE:
      return readResponse(reader, header);
    case NetworkId.RESPONSE_FINAL:
      return readFinal(reader, header);
    case NetworkId.INTEREST:
      return readInterest(reader, header);
    case NetworkId.DECLARE:
      return readDeclare(reader, header);
    case NetworkId.OAM:
      return readOam(reader, header);
    default:
      throw new MalformedError(`the network message ${header & 0x1f} is unknown`);
  }
}

function readKey(reader: Reader, flags: number): WireKey {
  const scope = reader.varintUpTo(0xffff);
  const suffix = flags & 0x20 ? reader.text(reader.varintUpTo(0xffff)) : '';
  return { scope, suffix, bySender: (flags & 0x40) !== 0 };
}

/** Reads the extensions of a message of which only the QoS matters. */
function readQos(reader: Reader, header: number): number {
  let qos: number = Qos.DEFAULT;
  for (let extension = header; extension & MORE; ) {
    extension = reader.byte();
    const id = extension & 0x7f;
    if (id === 0x21) qos = reader.varint() & 0xff;
    else if (id === NODE_ID_EXTENSION) reader.varint();
    else skipExtension(reader, extension);
  }
  return qos;
}

function readEncoding(reader: Reader): WireEncoding {
  const value = reader.varintUpTo(0x1ffff);
  return wireEncoding(value >>> 1, value & 1 ? reader.text(reader.varintUpTo(0xff)) : undefined);
}

/** Text is decoded straight from the socket's buffer, which saves a copy for those who want it as text. */
function readData(reader: Reader, length: number, { id }: WireEncoding): Data {
  return id === EncodingId.JSON || id === EncodingId.TEXT ? reader.textOrBytes(length) : reader.bytes(length);
}

function readTimestamp(reader: Reader): Timestamp {
  return { time: reader.bigVarint(), id: reader.zid(reader.varint()) };
}

function readSample(reader: Reader): Content {
  const header = reader.byte();
  const isPut = (header & 0x1f) === BodyId.PUT;
  if (!isPut && (header & 0x1f) !== BodyId.DELETE) throw new MalformedError('a sample is no put or delete');
  const timestamp = header & 0x20 ? readTimestamp(reader) : undefined;
  const encoding = isPut && header & 0x40 ? readEncoding(reader) : NO_ENCODING;
  let attachment: Data | undefined;
  for (let extension = header; extension & MORE; ) {
    extension = reader.byte();
    if ((extension & 0x7f) === (isPut ? 0x43 : 0x42))
      attachment = readData(reader, reader.varint(), encoding);
    else skipExtension(reader, extension);
  }
  const payload = isPut ? readData(reader, reader.varint(), encoding) : undefined;
  return { payload, encoding, attachment, timestamp };
}

function readRequest(reader: Reader, header: number): Request {
  const id = reader.varintUpTo(MAX_ID);
  const key = readKey(reader, header);
  let qos: number = Qos.DEFAULT;
  let target = 0;
  let timeoutMs: number | undefined;
  for (let extension = header; extension & MORE; ) {
    extension = reader.byte();
    const extensionId = extension & 0x7f;
    if (extensionId === 0x21) qos = reader.varint() & 0xff;
    else if (extensionId === 0x26) timeoutMs = Math.min(reader.varint(), Number.MAX_SAFE_INTEGER);
    else if (extensionId === 0x34) target = reader.varintUpTo(2);
    else if (extensionId === NODE_ID_EXTENSION) reader.varint();
    else skipExtension(reader, extension);
  }
  const query = reader.byte();
  if ((query & 0x1f) !== BodyId.QUERY) throw new MalformedError('a request holds no query');
  const consolidation = query & 0x20 ? reader.varintUpTo(0xff) : 0;
  const parameters = query & 0x40 ? reader.text(reader.varint()) : '';
  const content = readQueryContent(reader, query);
  return {
    type: 'request',
    id,
    key,
    question: { qos, target, timeoutMs, consolidation, parameters, content },
  };
}

function readQueryContent(reader: Reader, header: number): Content {
  let payload: Data | undefined;
  let attachment: Data | undefined;
  let encoding = NO_ENCODING;
  for (let extension = header; extension & MORE; ) {
    extension = reader.byte();
    const id = extension & 0x7f;
    if (id === 0x43) {
      const end = reader.varint() + reader.position;
      encoding = readEncoding(reader);
      if (reader.position > end) throw new MalformedError("a query's value ends inside its encoding");
      payload = readData(reader, end - reader.position, encoding);
    } else if (id === 0x45) attachment = readData(reader, reader.varint(), encoding);
    else skipExtension(reader, extension);
  }
  return { payload, encoding, attachment, timestamp: undefined };
}

function readResponse(reader: Reader, header: number): Response {
  const id = reader.varintUpTo(MAX_ID);
  const key = readKey(reader, header);
  const qos = readQos(reader, header);
  const body = reader.byte();
  if ((body & 0x1f) === BodyId.REPLY) {
    if (body & 0x20) reader.varint();
    skipExtensions(reader, body);
    return { type: 'response', id, key, qos, isError: false, content: readSample(reader) };
  }
  if ((body & 0x1f) !== BodyId.ERROR) throw new MalformedError('a response is no reply or error');
  const encoding = body & 0x40 ? readEncoding(reader) : NO_ENCODING;
  skipExtensions(reader, body);
  const payload = readData(reader, reader.varint(), encoding);
  const content = { payload, encoding, attachment: undefined, timestamp: undefined };
  return { type: 'response', id, key, qos, isError: true, content };
}

function readFinal(reader: Reader, header: number): ResponseFinal {
  const id = reader.varintUpTo(MAX_ID);
  let qos: number = Qos.DEFAULT;
  let unseen = false;
  for (let extension = header; extension & MORE; ) {
    extension = reader.byte();
    if ((extension & 0x7f) === 0x21) qos = reader.varint() & 0xff;
    else if ((extension & 0x7f) === UNSEEN_EXTENSION) unseen = reader.varint() === UNSEEN_VALUE;
    else skipExtension(reader, extension);
  }
  return { type: 'final', id, qos, unseen };
}

function readInterest(reader: Reader, header: number): Interest {
  const mode = (header >> 5) & 3;
  const id = reader.varintUpTo(MAX_ID);
  const options = mode === InterestMode.FINAL ? 0 : reader.byte();
  const key = options & 0x10 ? readKey(reader, options) : undefined;
  readQos(reader, header);
  return { type: 'interest', id, mode, kinds: options & 0x0f, aggregate: (options & 0x80) !== 0, key };
}

function readDeclare(reader: Reader, header: number): Declare | Undeclare | DeclareFinal {
  const interest = header & 0x20 ? reader.varintUpTo(MAX_ID) : undefined;
  readQos(reader, header);
  const body = reader.byte();
  const bodyId = body & 0x1f;
  if (bodyId === 0x1a) {
    skipExtensions(reader, body);
    return { type: 'declared', interest: interest ?? 0 };
  }
  if (bodyId > 7) throw new MalformedError(`the declaration ${bodyId} is unknown`);
  const kind = (bodyId >> 1) as Kind;
  const id = reader.varintUpTo(kind === Kind.KEY ? 0xffff : MAX_ID);
  if (bodyId & 1) return { type: 'undeclare', kind, id, key: readUndeclaredKey(reader, body) };
  // A key's declaration has no mapping flag: it builds on its sender's own keys.
  const key = readKey(reader, kind === Kind.KEY ? body | 0x40 : body);
  let complete = false;
  for (let extension = body; extension & MORE; ) {
    extension = reader.byte();
    if (kind === Kind.QUERYABLE && (extension & 0x7f) === 0x21) complete = reader.varint() % 2 === 1;
    else skipExtension(reader, extension);
  }
  return { type: 'declare', kind, id, key, complete, interest };
}

function readUndeclaredKey(reader: Reader, header: number): WireKey | undefined {
  let key: WireKey | undefined;
  for (let extension = header; extension & MORE; ) {
    extension = reader.byte();
    if ((extension & 0x7f) !== 0x5f) {
      skipExtension(reader, extension);
      continue;
    }
    const body = new Reader(reader.bytes(reader.varint()));
    if (body.end < 2) throw new MalformedError('an undeclared key is cut short');
    const flags = body.byte();
    const scope = body.varintUpTo(0xffff);
    const suffix = flags & 1 ? body.text(body.end - body.position) : '';
    if (scope !== 0 || suffix !== '') key = { scope, suffix, bySender: (flags & 2) !== 0 };
  }
  return key;
}

function readOam(reader: Reader, header: number): Oam {
  const id = reader.varintUpTo(0xffff);
  readQos(reader, header);
  if ((header & 0x60) === 0x40) return { type: 'oam', id, body: reader.bytes(reader.varint()) };
  skipBody(reader, header);
  return { type: 'oam', id, body: undefined };
}
