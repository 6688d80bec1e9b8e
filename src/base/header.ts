/**
 * What travels beside a body, as one line of ASCII: `vyra1;i=…;n=…`. Text, because every protocol has a
 * place for it. docs/wire.md lists the fields. Values hold no `;`, and unknown fields are skipped.
 */
export const HEADER_PREFIX = 'vyra1';
export const MAX_HEADER_LENGTH = 8192;

/** The fields of a header. A number that is absent or malformed is `NaN`. */
export class Header {
  /** `i`: the sender's stream, `{instance}.{number}`. */
  stream: string | undefined = undefined;
  /** `n`: counts up within the stream. Together they identify a call or a message. */
  counter = Number.NaN;
  /** `to`: the instance that a request is meant for. */
  to: string | undefined = undefined;
  /** `d`: a request's deadline, in milliseconds on the receiver's clock. */
  deadline = Number.NaN;
  /** `m`: neighbours of this message may travel on another protocol. */
  multipath = false;
  /** `r`: this is a kept value, first published at this Unix time in milliseconds. */
  retainedAt = Number.NaN;
  /** `a`: the age in milliseconds of a kept value that was asked for. */
  ageMs = Number.NaN;
  /** `p`: the token that a goal's sender holds for as long as it lives. */
  presence: string | undefined = undefined;
  /** `tp`: a W3C `traceparent`. */
  traceparent: string | undefined = undefined;
  /** `l`: the security level that the sender applied. */
  level = Number.NaN;
  /** `f`: the sender's module id. */
  from: string | undefined = undefined;
  /** `t`: the sender's Unix time in milliseconds. */
  time = Number.NaN;
  /** `c`: the sender's certificate. */
  certificate: string | undefined = undefined;
  /** `s`: the signature, always the last field. */
  signature: string | undefined = undefined;

  constructor(readonly text: string) {}
}

/** Returns nothing for text that is not a header of ours, such as a foreign attachment. */
export function parseHeader(text: string | undefined): Header | undefined {
  if (text === undefined || text.length > MAX_HEADER_LENGTH || !text.startsWith(HEADER_PREFIX)) {
    return undefined;
  }
  const header = new Header(text);
  let start = HEADER_PREFIX.length + 1;
  while (start < text.length) {
    const equals = text.indexOf('=', start);
    if (equals < 0) break;
    let end = text.indexOf(';', equals);
    if (end < 0) end = text.length;
    readField(header, text.slice(start, equals), equals + 1, end);
    start = end + 1;
  }
  return header;
}

function readField(header: Header, name: string, start: number, end: number): void {
  const { text } = header;
  if (name === 'i') header.stream = text.slice(start, end);
  else if (name === 'n') header.counter = readInteger(text, start, end);
  else if (name === 'to') header.to = text.slice(start, end);
  else if (name === 'd') header.deadline = readInteger(text, start, end);
  else if (name === 'm') header.multipath = true;
  else if (name === 'r') header.retainedAt = readInteger(text, start, end);
  else if (name === 'a') header.ageMs = readInteger(text, start, end);
  else if (name === 'p') header.presence = text.slice(start, end);
  else if (name === 'tp') header.traceparent = text.slice(start, end);
  else if (name === 'l') header.level = readInteger(text, start, end);
  else if (name === 'f') header.from = text.slice(start, end);
  else if (name === 't') header.time = readInteger(text, start, end);
  else if (name === 'c') header.certificate = text.slice(start, end);
  else if (name === 's') header.signature = text.slice(start, end);
}

/** Digits alone, or `NaN`. */
export function readInteger(text: string, start: number, end: number): number {
  if (start === end || end - start > 15) return Number.NaN;
  let value = 0;
  for (let index = start; index < end; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return value;
}
