import { verify, type X509Certificate } from 'node:crypto';

/** One DER value, with and without its tag and length. */
interface Element {
  readonly tag: number;
  readonly whole: Buffer;
  readonly content: Buffer;
}

const SEQUENCE = 0x30;
const TIME_TAGS = [0x17, 0x18];

/**
 * The serial numbers in an X.509 revocation list, or nothing unless `issuer` signed it. node:crypto reads
 * no such lists, and @peculiar/x509 checks them only asynchronously and is slow to load in every module.
 */
export function revokedSerials(der: Buffer, issuer: X509Certificate): string[] | undefined {
  const [signed, , signature] = elementsOf(elementsOf(der)[0]?.content);
  if (!signed || !signature) throw new RangeError('Not a revocation list');
  const { publicKey } = issuer;
  const digests = publicKey.asymmetricKeyType?.startsWith('ed') ? [null] : ['sha256', 'sha384', 'sha512'];
  // A bit string starts with its count of unused bits.
  const bits = signature.content.subarray(1);
  if (!digests.some((digest) => verify(digest, signed.whole, publicKey, bits))) return undefined;
  const fields = elementsOf(signed.content);
  const entries = fields[fields.findLastIndex(({ tag }) => TIME_TAGS.includes(tag)) + 1];
  if (entries?.tag !== SEQUENCE) return [];
  return elementsOf(entries.content).map((entry) =>
    normalSerial(elementsOf(entry.content)[0]?.content.toString('hex') ?? ''),
  );
}

/** Lower-case hex with no colons or leading zeros, since each tool prints serial numbers its own way. */
export function normalSerial(hex: string): string {
  return hex.toLowerCase().replaceAll(':', '').replace(/^0+/, '');
}

function elementsOf(bytes: Buffer | undefined): Element[] {
  const elements: Element[] = [];
  for (let start = 0; bytes && start < bytes.length; ) {
    const first = bytes.readUInt8(start + 1);
    const lengthBytes = first < 0x80 ? 0 : first & 0x7f;
    const contentStart = start + 2 + lengthBytes;
    const end = contentStart + (first < 0x80 ? first : bytes.readUIntBE(start + 2, lengthBytes));
    if (end > bytes.length) throw new RangeError('Cut short');
    elements.push({
      tag: bytes.readUInt8(start),
      whole: bytes.subarray(start, end),
      content: bytes.subarray(contentStart, end),
    });
    start = end;
  }
  return elements;
}
