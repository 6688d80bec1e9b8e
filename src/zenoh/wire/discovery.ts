import { MalformedError, Reader, skipExtensions, type Writer, written, zidBytes } from './bytes.js';
import { type Identity, readIdentity, writeIdentity } from './handshake.js';
import { ROLES, type Role, VERSION } from './messages.js';

export const GOSSIP_OAM_ID = 1;

/** Who is there? */
export interface Scout {
  readonly type: 'scout';
  readonly wanted: readonly Role[];
  readonly zid: string | undefined;
}

/** The answer to a Scout. */
export interface Hello extends Identity {
  readonly type: 'hello';
  readonly locators: readonly string[];
}

/** What one node says about itself or a neighbour. Indexes belong to the sender. */
export interface GossipEntry {
  readonly index: number;
  readonly sequenceNumber: number;
  /** Left out once the receiver knows the index. */
  readonly zid: string | undefined;
  readonly role: Role;
  readonly locators: readonly string[] | undefined;
  readonly links: readonly number[];
}

function roleBit(role: Role): number {
  return 1 << ROLES.indexOf(role);
}

function writeList<Item>(writer: Writer, items: readonly Item[], write: (item: Item) => void): void {
  writer.varint(items.length);
  for (const item of items) write(item);
}

function readList<Item>(reader: Reader, read: () => Item): Item[] {
  // Each item takes a byte at least, so a false count cannot reserve memory.
  return Array.from({ length: reader.varintUpTo(reader.end - reader.position) }, read);
}

function readLocators(reader: Reader): string[] {
  return readList(reader, () => reader.text(reader.varintUpTo(0xff)));
}

export function encodeScouting(message: Scout | Hello): Buffer {
  return written((writer) => {
    if (message.type === 'hello') {
      writer.byte(0x22);
      writeIdentity(writer, message);
      writeList(writer, message.locators, (locator) => writer.sized(locator));
      return;
    }
    const zid = message.zid === undefined ? undefined : zidBytes(message.zid);
    const wanted = message.wanted.reduce((bits, role) => bits | roleBit(role), 0);
    writer.raw(Uint8Array.of(0x01, VERSION, wanted | (zid ? 0x08 | ((zid.length - 1) << 4) : 0)));
    if (zid) writer.raw(zid);
  });
}

export function decodeScouting(datagram: Buffer): Scout | Hello {
  const reader = new Reader(datagram);
  const header = reader.byte();
  if ((header & 0x1f) === 0x02) {
    const identity = readIdentity(reader);
    const locators = header & 0x20 ? readLocators(reader) : [];
    skipExtensions(reader, header);
    return { type: 'hello', ...identity, locators };
  }
  if ((header & 0x1f) !== 0x01 || reader.byte() !== VERSION)
    throw new MalformedError('it is no Scout of Zenoh 1.x');
  const flags = reader.byte();
  const zid = flags & 0x08 ? reader.zid((flags >> 4) + 1) : undefined;
  return { type: 'scout', wanted: ROLES.filter((role) => flags & roleBit(role)), zid };
}

export function encodeGossip(entries: readonly GossipEntry[]): Buffer {
  return written((writer) =>
    writeList(writer, entries, ({ index, sequenceNumber, zid, role, locators, links }) => {
      // From 1.9 on, routers choose one of them to forward for a peer, but only among those marked as gateways.
      const gateway = role === 'router' ? 0x10 : 0;
      writer.varint((zid === undefined ? 0 : 1) | 2 | (locators ? 4 : 0) | gateway);
      writer.varint(index);
      writer.varint(sequenceNumber);
      if (zid !== undefined) writer.sized(zidBytes(zid));
      writer.byte(roleBit(role));
      if (locators) writeList(writer, locators, (locator) => writer.sized(locator));
      writeList(writer, links, (link) => writer.varint(link));
    }),
  );
}

export function decodeGossip(body: Buffer): GossipEntry[] {
  const reader = new Reader(body);
  return readList(reader, () => {
    const flags = reader.varint();
    const index = reader.varint();
    const sequenceNumber = reader.varint();
    const zid = flags & 1 ? reader.zid(reader.varint()) : undefined;
    const bit = flags & 2 ? reader.byte() : 1;
    const role = ROLES.find((candidate) => roleBit(candidate) === bit);
    if (!role) throw new MalformedError('a gossiped role is unknown');
    const locators = flags & 4 ? readLocators(reader) : undefined;
    const links = readList(reader, () => reader.varint());
    if (flags & 8) for (const _ of links) reader.varint();
    return { index, sequenceNumber, zid, role, locators, links };
  });
}
