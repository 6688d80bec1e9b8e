import { createHmac, createSecretKey, hash, type KeyObject } from 'node:crypto';

const BLOCK_BYTES = 64;
const DIGEST_BYTES = 32;
const SHORT_CHARACTERS = 2048;

/** The key's inner pad, then the text at up to three bytes a character. */
const scratch = Buffer.allocUnsafeSlow(BLOCK_BYTES + 3 * SHORT_CHARACTERS);

/**
 * An HMAC-SHA256 key. For a short text, setting up an `Hmac` costs more than the hashing, so the two hashes of
 * RFC 2104 are taken directly. The fields are private, so that no log can show them.
 */
export class HmacSecret {
  readonly #key: KeyObject;
  readonly #innerPad = Buffer.alloc(BLOCK_BYTES, 0x36);
  /** The outer pad, then the inner hash. */
  readonly #outer = Buffer.alloc(BLOCK_BYTES + DIGEST_BYTES, 0x5c);

  constructor(bytes: Uint8Array) {
    this.#key = createSecretKey(bytes);
    const block = bytes.length > BLOCK_BYTES ? hash('sha256', bytes, 'buffer') : bytes;
    for (const [index, byte] of block.entries()) {
      this.#innerPad[index] = byte ^ 0x36;
      this.#outer[index] = byte ^ 0x5c;
    }
  }

  /** The signature of `lines` followed by `body`, in base64url. */
  sign(lines: string, body: string | Uint8Array): string {
    if (typeof body !== 'string' || lines.length + body.length > SHORT_CHARACTERS)
      return createHmac('sha256', this.#key).update(lines).update(body).digest('base64url');
    scratch.set(this.#innerPad);
    const length = BLOCK_BYTES + scratch.write(lines + body, BLOCK_BYTES);
    const inner = hash('sha256', new Uint8Array(scratch.buffer, 0, length), 'binary');
    const outer = this.#outer;
    for (let index = 0; index < DIGEST_BYTES; index++) outer[BLOCK_BYTES + index] = inner.charCodeAt(index);
    return hash('sha256', outer, 'base64url');
  }

  /** Compares in constant time, as text: timingSafeEqual would cost two buffers for each packet. */
  verify(lines: string, body: string | Uint8Array, signature: string): boolean {
    const expected = this.sign(lines, body);
    let difference = expected.length ^ signature.length;
    for (let index = 0; index < expected.length; index++) {
      difference |= expected.charCodeAt(index) ^ signature.charCodeAt(index);
    }
    return difference === 0;
  }
}
