import { MORE, varintLength, type Writer, written, zidBytes } from './bytes.js';
import {
  BodyId,
  type Content,
  type Declare,
  type Interest,
  InterestMode,
  Kind,
  type Message,
  NetworkId,
  Qos,
  type Question,
  type Request,
  type Response,
  type ResponseFinal,
  UNSEEN_EXTENSION,
  UNSEEN_VALUE,
  type Undeclare,
  type WireEncoding,
  type WireKey,
} from './messages.js';

export function encodeMessage(writer: Writer, message: Message): void {
  switch (message.type) {
    case 'push':
      writer.byte(NetworkId.PUSH | keyFlags(message.key) | (message.qos === Qos.DEFAULT ? 0 : MORE));
      writeKey(writer, message.key);
      if (message.qos !== Qos.DEFAULT) writeQos(writer, message.qos, false);
      writeSample(writer, message.content);
      break;
    case 'request':
      writeRequest(writer, message);
      break;
    case 'response':
      writeResponse(writer, message);
      break;
    case 'final':
      writeFinal(writer, message);
      break;
    case 'interest':
      writeInterest(writer, message);
      break;
    case 'declare':
      writeDeclare(writer, message);
      break;
    case 'undeclare':
      writeUndeclare(writer, message);
      break;
    case 'declared':
      startDeclare(writer, message.interest);
      writer.byte(0x1a);
      break;
    case 'oam':
      writer.byte(NetworkId.OAM | MORE | (message.body ? 0x40 : 0));
      writer.varint(message.id);
      writeQos(writer, Qos.CONTROL, false);
      if (message.body) writer.sized(message.body);
  }
}

function keyFlags(key: WireKey): number {
  return (key.suffix === '' ? 0 : 0x20) | (key.bySender ? 0x40 : 0);
}

function writeKey(writer: Writer, key: WireKey): void {
  writer.varint(key.scope);
  if (key.suffix !== '') writer.sized(key.suffix);
}

function writeQos(writer: Writer, qos: number, more: boolean): void {
  writer.byte(more ? 0x21 | MORE : 0x21);
  writer.varint(qos);
}

function isLabelled({ id, schema }: WireEncoding): boolean {
  return id !== 0 || schema !== undefined;
}

function writeEncoding(writer: Writer, { id, schema }: WireEncoding): void {
  writer.varint(id * 2 + (schema === undefined ? 0 : 1));
  if (schema !== undefined) writer.sized(schema);
}

function writeSample(writer: Writer, { payload, encoding, attachment, timestamp }: Content): void {
  const labelled = payload !== undefined && isLabelled(encoding);
  writer.byte(
    (payload === undefined ? BodyId.DELETE : BodyId.PUT) |
      (timestamp ? 0x20 : 0) |
      (labelled ? 0x40 : 0) |
      (attachment === undefined ? 0 : MORE),
  );
  if (timestamp) {
    writer.bigVarint(timestamp.time);
    writer.sized(zidBytes(timestamp.id));
  }
  if (labelled) writeEncoding(writer, encoding);
  if (attachment !== undefined) {
    writer.byte(payload === undefined ? 0x42 : 0x43);
    writer.sized(attachment);
  }
  if (payload !== undefined) writer.sized(payload);
}

function writeRequest(writer: Writer, { id, key, question }: Request): void {
  const { target, timeoutMs } = question;
  writer.byte(NetworkId.REQUEST | keyFlags(key) | MORE);
  writer.varint(id);
  writeKey(writer, key);
  writeQos(writer, question.qos, target !== 0 || timeoutMs !== undefined);
  if (target !== 0) {
    writer.byte(timeoutMs === undefined ? 0x34 : 0x34 | MORE);
    writer.varint(target);
  }
  if (timeoutMs !== undefined) {
    writer.byte(0x26);
    writer.varint(timeoutMs);
  }
  writeQuery(writer, question);
}

function writeQuery(writer: Writer, { consolidation, parameters, content }: Question): void {
  const { payload, encoding, attachment } = content;
  writer.byte(
    BodyId.QUERY |
      (consolidation === 0 ? 0 : 0x20) |
      (parameters === '' ? 0 : 0x40) |
      (payload === undefined && attachment === undefined ? 0 : MORE),
  );
  if (consolidation !== 0) writer.varint(consolidation);
  if (parameters !== '') writer.sized(parameters);
  if (payload !== undefined) {
    writer.byte(attachment === undefined ? 0x43 : 0x43 | MORE);
    // One length covers the encoding and the payload, so the encoding is filled in afterwards.
    const schemaLength = encoding.schema === undefined ? -1 : Buffer.byteLength(encoding.schema);
    const lead =
      varintLength(encoding.id * 2) + (schemaLength < 0 ? 0 : varintLength(schemaLength) + schemaLength);
    const gap = writer.sized(payload, lead);
    if (lead === 1) writer.buffer[gap] = encoding.id * 2;
    else written((label) => writeEncoding(label, encoding)).copy(writer.buffer, gap);
  }
  if (attachment !== undefined) {
    writer.byte(0x45);
    writer.sized(attachment);
  }
}

function writeResponse(writer: Writer, { id, key, qos, isError, content }: Response): void {
  writer.byte(NetworkId.RESPONSE | keyFlags(key) | MORE);
  writer.varint(id);
  writeKey(writer, key);
  writeQos(writer, qos, false);
  if (isError) {
    const labelled = isLabelled(content.encoding);
    writer.byte(BodyId.ERROR | (labelled ? 0x40 : 0));
    if (labelled) writeEncoding(writer, content.encoding);
    writer.sized(content.payload ?? '');
  } else {
    writer.byte(BodyId.REPLY);
    writeSample(writer, content);
  }
}

function writeFinal(writer: Writer, { id, qos, unseen }: ResponseFinal): void {
  writer.byte(NetworkId.RESPONSE_FINAL | MORE);
  writer.varint(id);
  writeQos(writer, qos, unseen);
  if (unseen) {
    writer.byte(UNSEEN_EXTENSION);
    writer.varint(UNSEEN_VALUE);
  }
}

function writeInterest(writer: Writer, { id, mode, kinds, aggregate, key }: Interest): void {
  writer.byte(NetworkId.INTEREST | (mode << 5) | MORE);
  writer.varint(id);
  if (mode !== InterestMode.FINAL) {
    writer.byte(kinds | (key ? 0x10 | keyFlags(key) : 0) | (aggregate ? 0x80 : 0));
    if (key) writeKey(writer, key);
  }
  writeQos(writer, Qos.CONTROL, false);
}

function startDeclare(writer: Writer, interest: number | undefined): void {
  writer.byte(NetworkId.DECLARE | MORE | (interest === undefined ? 0 : 0x20));
  if (interest !== undefined) writer.varint(interest);
  writeQos(writer, Qos.CONTROL, false);
}

function writeDeclare(writer: Writer, { kind, id, key, complete, interest }: Declare): void {
  startDeclare(writer, interest);
  const flags = kind === Kind.KEY ? keyFlags(key) & 0x20 : keyFlags(key);
  writer.byte((kind * 2) | flags | (complete ? MORE : 0));
  writer.varint(id);
  writeKey(writer, key);
  if (complete) {
    writer.byte(0x21);
    writer.byte(1);
  }
}

function writeUndeclare(writer: Writer, { kind, id, key }: Undeclare): void {
  startDeclare(writer, undefined);
  writer.byte((kind * 2 + 1) | (key ? MORE : 0));
  writer.varint(id);
  if (!key) return;
  writer.byte(0x5f);
  writer.sized(
    written((body) => {
      body.byte(keyFlags(key) >> 5);
      body.varint(key.scope);
      body.raw(Buffer.from(key.suffix));
    }),
  );
}
