import type { IncomingMessage } from 'node:http';
import type { Encoding } from '../../base/packet.js';

export const EVENT_STREAM = 'text/event-stream';

export const MEDIA_TYPES: Record<Encoding, string> = {
  json: 'application/json',
  value: 'application/json',
  bytes: 'application/octet-stream',
  msgpack: 'application/msgpack',
  text: 'text/plain; charset=utf-8',
};

/** An unlabelled body is JSON. Nothing is returned for a type that we do not know. */
export function encodingOf(contentType: string | undefined): Encoding | undefined {
  if (contentType === undefined || contentType === MEDIA_TYPES.json) return 'json';
  const type = (contentType.split(';')[0] as string).trim().toLowerCase();
  if (/^application\/(?:[\w.-]+\+)?json$/.test(type)) return 'json';
  if (type === MEDIA_TYPES.bytes) return 'bytes';
  if (type === MEDIA_TYPES.msgpack) return 'msgpack';
  return type.startsWith('text/') ? 'text' : undefined;
}

/** Gives the whole body, or nothing as soon as it is known to pass the limit. A broken body gives no call. */
export function readBody(
  message: IncomingMessage,
  limit: number,
  done: (body: Buffer | undefined) => void,
): void {
  if (Number(message.headers['content-length']) > limit) {
    done(undefined);
    return;
  }
  let chunks: Buffer[] | undefined = [];
  let length = 0;
  message.on('data', (chunk: Buffer) => {
    length += chunk.length;
    if (length <= limit) chunks?.push(chunk);
    else if (chunks) {
      chunks = undefined;
      done(undefined);
    }
  });
  message.on('end', () => {
    if (chunks) done(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
  });
}

export function headerOf({ headers }: IncomingMessage, name: string): string | undefined {
  return headers[name] as string | undefined;
}
