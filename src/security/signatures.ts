import { createSign, createVerify, type KeyObject } from 'node:crypto';
import type { Packet } from '../base/packet.js';
import type { Binding } from './guard.js';

type Body = Packet['body'];

/**
 * The five lines that are signed ahead of the body. No part may hold a line break, or two different
 * packets could give the same bytes.
 */
export function signedLines({ kind, key, request }: Binding, encoding: string, header: string): string {
  return `${kind}\n${key}\n${request ?? ''}\n${encoding}\n${header}\n`;
}

export function hasLineBreak({ key, request }: Binding, header: string): boolean {
  return header.includes('\n') || key.includes('\n') || (request?.includes('\n') ?? false);
}

export function signEcdsa(privateKey: KeyObject, lines: string, body: Body): string {
  return createSign('sha256').update(lines).update(body).sign(privateKey, 'base64url');
}

export function verifyEcdsa(publicKey: KeyObject, lines: string, body: Body, signature: string): boolean {
  const bytes = Buffer.from(signature, 'base64url');
  // Node skips what is not base64, which would give one signature many spellings.
  if (bytes.toString('base64url') !== signature) return false;
  return createVerify('sha256').update(lines).update(body).verify(publicKey, bytes);
}
