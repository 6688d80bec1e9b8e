import { exceeds, type Payload } from '../base/codec.js';
import { type ErrorCode, messageOf, type Outcome, statesOutcome, VyraError } from '../base/errors.js';

const ofOutgoingCalls = new WeakSet<VyraError>();

/** Marks the failure of a call that this module made. Its outcome says nothing about a handler that passes it on. */
export function outgoing(error: VyraError): VyraError {
  ofOutgoingCalls.add(error);
  return error;
}

/** What a caller is told when the handler of `key` threw. */
export function handlerFailure(key: string, error: unknown): VyraError {
  const known = error instanceof VyraError ? error : undefined;
  if (!known || ofOutgoingCalls.has(known)) {
    const outcome = known?.outcome === 'unknown' ? 'unknown' : 'failed';
    return new VyraError('REMOTE_ERROR', `${key} failed: ${messageOf(error)}`, { outcome, cause: error });
  }
  if (statesOutcome(known)) return known;
  return new VyraError(known.code, known.message, { outcome: 'failed', cause: known, ...pathOf(known) });
}

/** The refusal of a value, with what it was for. */
export function badValue(what: string, cause: unknown, code: ErrorCode, outcome?: Outcome): VyraError {
  const tooLarge = cause instanceof VyraError && cause.code === 'TOO_LARGE';
  return new VyraError(
    tooLarge ? 'TOO_LARGE' : code,
    `${what} is ${tooLarge ? 'too large' : 'invalid'}: ${messageOf(cause)}`,
    {
      cause,
      ...pathOf(cause),
      ...(outcome ? { outcome } : {}),
    },
  );
}

export function checkSize<T extends Payload>(payload: T, maxMessageBytes: number): T {
  if (!exceeds(payload.body, maxMessageBytes)) return payload;
  throw new VyraError(
    'TOO_LARGE',
    `It is over ${maxMessageBytes} bytes. Split it, or raise maxMessageBytes.`,
  );
}

export function closedError(what: string): VyraError {
  return new VyraError('CLOSED', `${what} is closed.`);
}

function pathOf(error: unknown): { path?: string } {
  return error instanceof VyraError && error.path ? { path: error.path } : {};
}

export function contestedError(moduleId: string): VyraError {
  return new VyraError(
    'DUPLICATE_ID',
    `Two live modules have the id '${moduleId}', so neither is called. Stop one.`,
  );
}
