import { ErrorCode, messageOf, type Outcome, VyraError } from './errors.js';

const MAX_MESSAGE_LENGTH = 4096;
const MAX_BODY_LENGTH = 65_536;
const OUTCOMES: readonly unknown[] = ['not-run', 'failed', 'unknown'];

/** An error as it travels. */
export interface ErrorFields {
  code: ErrorCode;
  message: string;
  outcome: Outcome;
  path?: string;
}

export function errorFields({ code, message, outcome, path }: VyraError): ErrorFields {
  const fields = { code, message: message.slice(0, MAX_MESSAGE_LENGTH), outcome };
  return path ? { ...fields, path: path.slice(0, MAX_MESSAGE_LENGTH) } : fields;
}

export function errorBody(error: VyraError): string {
  return JSON.stringify(errorFields(error));
}

/** The fields of a JSON object, or none for any other text. */
export function errorBodyFields(text: string): Record<string, unknown> {
  try {
    return text.length <= MAX_BODY_LENGTH && text.trimStart().startsWith('{') ? JSON.parse(text) : {};
  } catch {
    return {};
  }
}

/** What is not one of our errors becomes REMOTE_ERROR, with the outcome unknown. */
export function errorFromFields(fields: unknown, otherwise: string): VyraError {
  const { code, message, outcome, path } = (fields ?? {}) as Record<string, unknown>;
  const known = typeof code === 'string' && Object.hasOwn(ErrorCode, code);
  if (!known || typeof message !== 'string') {
    return new VyraError('REMOTE_ERROR', otherwise.slice(0, MAX_MESSAGE_LENGTH), { outcome: 'unknown' });
  }
  return new VyraError(code as ErrorCode, message, {
    outcome: OUTCOMES.includes(outcome) ? (outcome as Outcome) : 'unknown',
    ...(typeof path === 'string' ? { path } : {}),
  });
}

export function parseErrorBody(text: string): VyraError {
  return errorFromFields(errorBodyFields(text), text);
}

/** Anything that was thrown, as a `VyraError`. */
export function asVyraError(error: unknown, code: ErrorCode, outcome: Outcome): VyraError {
  return error instanceof VyraError
    ? error
    : new VyraError(code, messageOf(error), { outcome, cause: error });
}
