import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Grpc from '@grpc/grpc-js';
import type * as Loader from '@grpc/proto-loader';
import type * as Reflection from '@grpc/reflection';
import { loadOptionalPeer } from '../../base/optional-peer.js';
import { bodyBuffer, bodyText, type Packet } from '../../base/packet.js';

const PACKAGE_JSON = createRequire(import.meta.url).resolve('vyra-ts/package.json');
export const GATEWAY_PROTO = join(PACKAGE_JSON, '../assets/grpc/vyra.proto');

/** Room for the key and header beside a body of the largest size. */
export const ENVELOPE_BYTES = 16_384;
/** Sent once a stream is registered. */
export const OPEN_METADATA = 'vyra-open';

export type Method = Grpc.MethodDefinition<object, object>;

/** The optional peers, and the generic service. */
export interface Library {
  readonly grpc: typeof Grpc;
  readonly loader: typeof Loader;
  readonly reflection: typeof Reflection;
  readonly gateway: Record<'Call' | 'Subscribe' | 'SendGoal' | 'FollowGoal' | 'CancelGoal', Method>;
}

/** The message `Packet` of the generic service. */
export interface PacketMessage {
  key?: string | undefined;
  json?: string;
  raw?: Buffer;
  msgpack?: Buffer;
  text?: string;
  header?: string | undefined;
  retained?: boolean;
}

export function loadLibrary(): Promise<Library> {
  return loadOptionalPeer('gRPC', '@grpc/grpc-js @grpc/proto-loader @grpc/reflection', async () => {
    const [grpc, loader, reflection] = await Promise.all([
      import('@grpc/grpc-js'),
      import('@grpc/proto-loader'),
      import('@grpc/reflection'),
    ]);
    const gateway = loader.loadSync(GATEWAY_PROTO, { keepCase: true })['vyra.v1.Gateway'];
    return { grpc, loader, reflection, gateway: gateway as unknown as Library['gateway'] };
  });
}

/** Bytes are copied: they are written later, and their owner may reuse them. */
export function toMessage(packet: Packet, key?: string): PacketMessage {
  const { body, encoding, header } = packet;
  if (encoding === 'bytes') return { key, header, raw: Buffer.from(bodyBuffer(body)) };
  if (encoding === 'msgpack') return { key, header, msgpack: Buffer.from(bodyBuffer(body)) };
  return encoding === 'text'
    ? { key, header, text: bodyText(packet) }
    : { key, header, json: bodyText(packet) };
}

export function fromMessage({ json = '', raw, msgpack, text, header: given }: PacketMessage): Packet {
  const header = given || undefined;
  if (raw) return { body: raw, encoding: 'bytes', header };
  if (msgpack) return { body: msgpack, encoding: 'msgpack', header };
  return text === undefined
    ? { body: json, encoding: 'json', header }
    : { body: text, encoding: 'text', header };
}

export function pem(text: string | undefined): Buffer | null {
  return text === undefined ? null : Buffer.from(text);
}
