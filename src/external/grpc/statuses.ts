import type { ServiceError, StatusObject } from '@grpc/grpc-js';
import { errorFields } from '../../base/error-body.js';
import type { ErrorCode, VyraError } from '../../base/errors.js';
import type { ReplySink } from '../../com/provider.js';
import type { Library } from './library.js';

type StatusName = keyof Library['grpc']['status'];

const ERROR_TRAILER = 'vyra-error-bin';
/** Other implementations refuse metadata from 8 KiB, and a character can take nine bytes of it. */
const MAX_FOREIGN_MESSAGE = 400;
/** Only the wording tells a size limit from a quota. */
const OVER_SIZE_LIMIT = /^Received message .*larger than/;

/** Any other code is UNKNOWN. */
const STATUSES: Partial<Record<ErrorCode, StatusName>> = {
  INVALID_REQUEST: 'INVALID_ARGUMENT',
  INVALID_RESPONSE: 'INTERNAL',
  DENIED: 'PERMISSION_DENIED',
  NOT_FOUND: 'NOT_FOUND',
  REJECTED: 'FAILED_PRECONDITION',
  INVALID_TRANSITION: 'FAILED_PRECONDITION',
  CONSTRAINT: 'FAILED_PRECONDITION',
  CONFLICT: 'ALREADY_EXISTS',
  DUPLICATE_ID: 'ALREADY_EXISTS',
  TOO_LARGE: 'RESOURCE_EXHAUSTED',
  OVERLOADED: 'RESOURCE_EXHAUSTED',
  UNSUPPORTED: 'UNIMPLEMENTED',
  UNAVAILABLE: 'UNAVAILABLE',
  CLOSED: 'UNAVAILABLE',
  TIMEOUT: 'DEADLINE_EXCEEDED',
  CANCELED: 'CANCELLED',
};

/** `body` is the error's text for a module of ours, which must get it unchanged. */
export function statusOf(
  { grpc }: Library,
  error: VyraError,
  body?: string,
  name?: StatusName,
): StatusObject {
  const { path, ...fields } = errorFields(error);
  const details = fields.message.slice(0, MAX_FOREIGN_MESSAGE).replace(/\p{Surrogate}/gu, '\ufffd');
  const metadata = new grpc.Metadata();
  const brief = { ...fields, message: details, path: path?.slice(0, MAX_FOREIGN_MESSAGE) };
  metadata.set(ERROR_TRAILER, Buffer.from(body ?? JSON.stringify(brief)));
  const status = name ?? STATUSES[error.code] ?? 'UNKNOWN';
  // Clients retry on UNAVAILABLE, so it is kept for what did not run.
  const retrySafe = status !== 'UNAVAILABLE' || error.outcome === 'not-run';
  return { code: grpc.status[retrySafe ? status : 'UNKNOWN'], details, metadata };
}

/**
 * A status without our trailer proves nothing about the handler. Those that the library makes itself are failures,
 * not answers: an answer would be checked for a signature, and denied.
 */
export function tellFailure(
  { grpc }: Library,
  { code, details, metadata }: ServiceError,
  sink: ReplySink,
): void {
  const [body] = metadata?.get(ERROR_TRAILER) ?? [];
  const name = grpc.status[code] as StatusName;
  if (body !== undefined) sink.onError(String(body));
  else if (name === 'UNAVAILABLE' || name === 'CANCELLED') sink.onFailure('LOST', 'unknown', details);
  else if (name === 'DEADLINE_EXCEEDED') sink.onFailure('TIMEOUT', 'unknown', details);
  else if (name === 'RESOURCE_EXHAUSTED' && OVER_SIZE_LIMIT.test(details))
    sink.onFailure('TOO_LARGE', 'unknown', `${details}. Split it, or raise maxMessageBytes`);
  else {
    const known = Object.entries(STATUSES).find(([, status]) => status === name)?.[0];
    const vague = name === 'INTERNAL' || name === 'RESOURCE_EXHAUSTED';
    const message = `The gRPC server answered ${name}: ${details}`;
    sink.onError(JSON.stringify({ code: (!vague && known) || 'REMOTE_ERROR', message, outcome: 'unknown' }));
  }
}
