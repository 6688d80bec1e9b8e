import { createHash } from 'node:crypto';
import { errorBodyFields, errorFields, errorFromFields } from '../../base/error-body.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { HEADER_PREFIX, type Header, parseHeader } from '../../base/header.js';
import type { Packet } from '../../base/packet.js';
import type { Binding, Guard } from '../../security/guard.js';
import type { SecurityLevel } from '../../security/levels.js';
import { isId } from '../names.js';

/** What a server adds to the refusal of a request that was not addressed to it, or came too late. */
export interface Greeting {
  module_id: string;
  instance: string;
  /** The server's clock, on whose scale deadlines are given. */
  clock: number;
  /** In milliseconds. */
  uptime: number;
  idempotent: boolean;
}

/** An error reply, read. */
export interface Refusal {
  error: VyraError;
  greeting?: Greeting;
  sender?: string;
}

const HEADER_FIELD = ',"header":';

export function requestId({ stream, counter }: Pick<Header, 'stream' | 'counter'>): string {
  return `${stream}:${counter}`;
}

/** The start of the header of a reply or an error. */
export function answerHeader(instanceId: string): string {
  return `${HEADER_PREFIX};i=${instanceId};n=0`;
}

/**
 * An error is bound to the very bytes that were refused. Otherwise the refusal of a doctored copy could be
 * passed off as the answer to a request that ran.
 */
function errorBinding(key: string, { header = '', encoding, body }: Packet): Binding {
  const request = createHash('sha256').update(`${encoding}\n${header}\n`).update(body).digest('base64url');
  return { kind: 'error', key, request };
}

export function writeRefusal(
  { error, greeting }: Refusal,
  signing?: { guard: Guard; instanceId: string; key: string; request: Packet },
): string {
  const body = JSON.stringify({ ...errorFields(error), ...greeting });
  if (!signing) return body;
  const { guard, instanceId, key, request } = signing;
  const header = guard.seal(errorBinding(key, request), answerHeader(instanceId), { body, encoding: 'json' });
  return `${body.slice(0, -1)}${HEADER_FIELD}${JSON.stringify(header)}}`;
}

/** An error that cannot be verified proves nothing, so its outcome is unknown and its greeting is ignored. */
export function readRefusal(
  text: string,
  key: string,
  checking?: { guard: Guard; level: SecurityLevel; request: Packet },
): Refusal {
  const fields = errorBodyFields(text);
  const error = errorFromFields(fields, `${key} failed: ${text}`);
  const refusal = isGreeting(fields) ? { error, greeting: fields } : { error };
  if (!checking) return refusal;
  const { guard, level, request } = checking;
  const { header } = fields as { header?: unknown };
  const body = `${text.slice(0, text.lastIndexOf(HEADER_FIELD))}}`;
  try {
    const parsed = typeof header === 'string' ? parseHeader(header) : undefined;
    const packet = { body, encoding: 'json', header: parsed?.text } as const;
    const sender = guard.verify(errorBinding(key, request), parsed, packet, level);
    // Only what the signature covers is believed, so nothing may follow the header.
    return { ...readRefusal(body, key), sender };
  } catch (cause) {
    const claim = isGreeting(fields) ? '' : ` It claims: ${error.message}`;
    return { error: new VyraError('DENIED', `${messageOf(cause)}${claim}`, { outcome: 'unknown', cause }) };
  }
}

function isGreeting(fields: object): fields is Greeting {
  const { module_id, instance, clock, uptime } = fields as Partial<Greeting>;
  return isId(module_id) && isId(instance) && Number.isFinite(clock) && Number.isFinite(uptime);
}
