import { VyraError } from '../../../src/base/errors.js';

/** False if the work is refused with the expected kind of error. Any other error is a finding. */
export function isAccepted(work, Refusal = VyraError) {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}
