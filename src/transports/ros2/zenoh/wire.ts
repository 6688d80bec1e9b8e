import type { Peer, PeerRole, Qos } from '../middleware.js';
import type { NodeIdentity } from '../options.js';
import { type MessageType, typeHash } from '../types/message-type.js';

const ATTACHMENT_BYTES = 33;
const GID_AT = 17;
export const GID_BYTES = 16;

/** How a graph token names each kind of endpoint. */
export const TOKEN_KINDS = { publisher: 'MP', subscriber: 'MS', server: 'SS', client: 'SC' } as const;

export const graphPattern = (domainId: number): string => `@ros2_lv/${domainId}/**`;

function ddsName({ name }: MessageType): string {
  const [packageName, kind, shortName] = name.split('/');
  return `${packageName}::${kind}::dds_::${shortName}_`;
}

/** Where the messages or requests of one name and type travel. */
export function dataKey(domainId: number, name: string, type: MessageType): string {
  return `${domainId}${name}/${ddsName(type)}/${typeHash(type)}`;
}

const mangle = (name: string): string => name.replaceAll('/', '%');
const unmangle = (chunk: string): string => chunk.replaceAll('%', '/');

/** The node has the number 0, and its endpoints the following ones. */
export function nodeToken(node: NodeIdentity, zid: string, id = 0, kind = 'NN'): string {
  return `@ros2_lv/${node.domainId}/${zid}/0/${id}/${kind}/%/${mangle(node.namespace)}/${node.name}`;
}

export interface EndpointDescription {
  readonly id: number;
  readonly role: keyof typeof TOKEN_KINDS;
  readonly name: string;
  readonly type: MessageType;
  readonly qos: Qos;
}

export function endpointToken(
  node: NodeIdentity,
  zid: string,
  { id, role, name, type, qos }: EndpointDescription,
): string {
  const reliability = qos.reliability === 'best_effort' ? '2' : '';
  const durability = qos.durability === 'transient_local' ? '1' : '';
  const policies = `${reliability}:${durability}:,${qos.depth}:,:,:,,`;
  return [
    nodeToken(node, zid, id, TOKEN_KINDS[role]),
    mangle(name),
    ddsName(type),
    typeHash(type),
    policies,
  ].join('/');
}

/** Gives nothing for a node, a client, or a token that is not understood. */
export function parseToken(token: string): { role: PeerRole; name: string; peer: Peer } | undefined {
  const [, , , , , kind, , namespace = '', nodeName, name, typeName, hash, qos] = token.split('/');
  const role = (['publisher', 'subscriber', 'server'] as const).find((each) => TOKEN_KINDS[each] === kind);
  if (!role || name === undefined || typeName === undefined || qos === undefined) return undefined;
  const [reliability, durability] = qos.split(':');
  const peer: Peer = {
    id: token,
    node: `${unmangle(namespace).replace(/\/$/, '')}/${nodeName}`,
    typeName: typeName.replace(/^(\w+)::(\w+)::dds_::(\w+)_$/, '$1/$2/$3'),
    typeHash: hash,
    qos: {
      reliability: reliability === '2' ? 'best_effort' : 'reliable',
      durability: durability === '1' ? 'transient_local' : 'volatile',
    },
  };
  return { role, name: unmangle(name), peer };
}

/** What rmw_zenoh requires beside each message, request and reply: a number, the time and the sender. */
export function attachment(sequence: number, gid: Uint8Array): Buffer {
  const bytes = Buffer.allocUnsafe(ATTACHMENT_BYTES);
  bytes.writeBigInt64LE(BigInt(sequence));
  bytes[GID_AT - 1] = GID_BYTES;
  bytes.set(gid, GID_AT);
  return stamped(bytes);
}

/** A reply repeats the number and the sender of its request. */
export function replyAttachment(request: Uint8Array | undefined): Buffer {
  return request?.length === ATTACHMENT_BYTES
    ? stamped(Buffer.from(request))
    : attachment(0, new Uint8Array(GID_BYTES));
}

function stamped(bytes: Buffer): Buffer {
  bytes.writeBigInt64LE(BigInt(Date.now()) * 1_000_000n, 8);
  return bytes;
}

export function parseAttachment(
  bytes: Uint8Array | undefined,
): { sender: string; sequence: number } | undefined {
  if (bytes?.length !== ATTACHMENT_BYTES) return undefined;
  const view = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return { sender: view.toString('hex', GID_AT), sequence: Number(view.readBigInt64LE()) };
}
