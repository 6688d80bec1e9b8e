/** What went wrong. The same codes travel on the wire. */
export const ErrorCode = {
  /** No server, link or protocol could be reached. */
  UNAVAILABLE: 'UNAVAILABLE',
  /** The deadline passed. */
  TIMEOUT: 'TIMEOUT',
  /** The link or the server went away while the call was under way. */
  LOST: 'LOST',
  /** The caller's signal aborted the wait. */
  CANCELED: 'CANCELED',
  /** A request, goal or message is malformed or fails its schema. */
  INVALID_REQUEST: 'INVALID_REQUEST',
  /** A response, feedback or result is malformed or fails its schema. */
  INVALID_RESPONSE: 'INVALID_RESPONSE',
  /** A setting, name or file is wrong. */
  INVALID_CONFIG: 'INVALID_CONFIG',
  /** The server will not do this now: a refused goal, or a module that is not running. */
  REJECTED: 'REJECTED',
  /** A security or access check failed. */
  DENIED: 'DENIED',
  /** A queue or rate limit is reached. */
  OVERLOADED: 'OVERLOADED',
  /** A size or nesting limit is exceeded. */
  TOO_LARGE: 'TOO_LARGE',
  /** The handler threw, or a foreign program reported an error. */
  REMOTE_ERROR: 'REMOTE_ERROR',
  /** The named thing does not exist. */
  NOT_FOUND: 'NOT_FOUND',
  /** Two live modules hold one id. */
  DUPLICATE_ID: 'DUPLICATE_ID',
  /** The name is taken, or it fits several modules. */
  CONFLICT: 'CONFLICT',
  /** The state machine does not allow this transition. */
  INVALID_TRANSITION: 'INVALID_TRANSITION',
  /** The protocol cannot do this. */
  UNSUPPORTED: 'UNSUPPORTED',
  /** The object was closed. */
  CLOSED: 'CLOSED',
  /** A database constraint refused the write. */
  CONSTRAINT: 'CONSTRAINT',
  /** Stored data does not fit its definition, or comes from a newer release. */
  SCHEMA_MISMATCH: 'SCHEMA_MISMATCH',
  /** The database failed for another reason. */
  STORAGE_ERROR: 'STORAGE_ERROR',
} as const;
/** One of the {@link ErrorCode} values. */
export type ErrorCode = (typeof ErrorCode)[keyof typeof ErrorCode];

/** What became of the work. Only `'not-run'` is safe to send again. */
export type Outcome = 'not-run' | 'failed' | 'unknown';

/** Details of a {@link VyraError}. */
export interface VyraErrorOptions {
  /** Default `'not-run'`, which becomes `'failed'` if a handler throws the error. */
  outcome?: Outcome;
  /** The field at fault, such as `trays[2].weight`. */
  path?: string;
  cause?: unknown;
}

const statedOutcomes = new WeakSet<VyraError>();

/** Every error that the framework raises. */
export class VyraError extends Error {
  override name = 'VyraError';
  readonly code: ErrorCode;
  readonly outcome: Outcome;
  /** The field at fault, when a value was refused. */
  declare readonly path?: string;

  constructor(code: ErrorCode, message: string, options: VyraErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.outcome = options.outcome ?? 'not-run';
    if (options.outcome) statedOutcomes.add(this);
    if (options.path !== undefined) this.path = options.path;
  }
}

/** Whether the error's maker gave the outcome. A handler that has run may claim `'not-run'` only so. @internal */
export function statesOutcome(error: VyraError): boolean {
  return statedOutcomes.has(error);
}

/**
 * The outcome of one step, such as a write to a device. `'not-run'` is left unstated, because a handler that
 * passes the error on may have done other steps. @internal
 */
export function stepOutcome(outcome: Outcome): { outcome?: Outcome } {
  return outcome === 'not-run' ? {} : { outcome };
}

/** An interface cannot be declared as asked. */
export class InterfaceError extends VyraError {
  override name = 'InterfaceError';
}

/** No protocol can do the job. The message says why, for each one. */
export class ProtocolUnavailableError extends VyraError {
  override name = 'ProtocolUnavailableError';

  constructor(message: string, options?: VyraErrorOptions) {
    super('UNAVAILABLE', message, options);
  }
}

/** A protocol's provider failed. */
export class ProviderError extends VyraError {
  override name = 'ProviderError';
}

/** It never throws. Some libraries throw plain objects that have a message. */
export function messageOf(error: unknown): string {
  try {
    const { message } = Object(error);
    return typeof message === 'string' ? message : String(error);
  } catch {
    return 'an error that has no text';
  }
}

/** The `code` of a Node system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
