import type { Blockage } from './protocol.js';

/** Thrown inside a run that cannot go on without a person. */
export class Blocked extends Error {
  constructor(
    override readonly cause: Blockage['cause'],
    reason: string,
  ) {
    super(reason);
  }
}
