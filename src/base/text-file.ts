import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { messageOf, systemCode, VyraError } from './errors.js';

const MAX_FILE_BYTES = 16 * 1024 * 1024;

/** Reads a file that a person saved. See {@link decodeText}. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    const reason = systemCode(cause) === 'ENOENT' ? 'there is no such file' : messageOf(cause);
    throw new VyraError('INVALID_CONFIG', `Cannot read ${path}: ${reason}.`, { cause });
  }
  if (bytes.length > MAX_FILE_BYTES) throw new VyraError('TOO_LARGE', `${path} is larger than 16 MB.`);
  return decodeText(bytes);
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, else Windows-1252. Lines end in `\n`. */
export function decodeText(bytes: Uint8Array): string {
  return decode(bytes).replace(/\r\n?/g, '\n');
}

function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) {
    return new TextDecoder('utf-16le').decode(bytes);
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) {
    return new TextDecoder('utf-16be').decode(bytes);
  }
  if (isUtf8(bytes)) return new TextDecoder().decode(bytes);
  // Some Node releases decode windows-1252 as Latin-1, which loses the euro sign.
  const iconv = createRequire(import.meta.url)('iconv-lite') as {
    decode(bytes: Buffer, encoding: string): string;
  };
  // Word by word, so that one byte pasted into a UTF-8 file does not garble the rest.
  return Buffer.from(bytes)
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '')
    .replace(/[\x80-\xff]+/g, (run) => {
      const runBytes = Buffer.from(run, 'latin1');
      return isUtf8(runBytes) ? runBytes.toString() : iconv.decode(runBytes, 'windows-1252');
    });
}
