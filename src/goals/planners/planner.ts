import type { Catalog } from '../catalog.js';
import type { Settings } from '../options.js';
import type { PlanAction, Step } from '../protocol.js';
import type { Readings } from '../readings.js';

/** The next step, or the end of the run. */
export type Choice =
  | { action: PlanAction; index: number /** Asks for a person's approval. */; doubt?: string | undefined }
  | { action?: undefined; summary?: string };

/**
 * Chooses one step, and sees its result in the journal before it chooses the next. It keeps nothing that
 * the journal lacks, so a run can go on after a restart. Each method throws `Blocked` when it cannot.
 */
export interface Planner {
  /** Checks all that can be checked before anything moves. */
  prepare(steps: readonly Step[]): Promise<void>;
  next(steps: readonly Step[]): Promise<Choice>;
}

/** What a planner may look at during one run. */
export interface PlannerContext {
  catalog: Catalog;
  readings: Readings;
  settings: Settings;
  /** How long to wait for a module that is absent. */
  patienceMs: number;
  signal: AbortSignal;
}

/** Whether the plan goes on after this entry, as opposed to trying its step again. */
export function isDone({ status }: Step): boolean {
  return status === 'succeeded' || status === 'skipped';
}
