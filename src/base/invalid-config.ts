import { VyraError } from './errors.js';

/** The refusal of a setting, a name or a file. */
export function invalidConfig(message: string): VyraError {
  return new VyraError('INVALID_CONFIG', message);
}
