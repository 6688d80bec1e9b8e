import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, VyraError } from '../base/errors.js';

const FORMAT = 1;
/** Keeps a slowly drifting clock from causing a write for each message. */
const MARGIN_MS = 100;

/**
 * Keeps a subscription from taking messages that an earlier one, or an earlier process, may have taken.
 * Those are the ones dated before its start, by their sender's clock. So that a sender whose clock is ahead
 * leaves no gap, its lead is saved in the data directory. With equal clocks nothing is ever written.
 */
export class MessageFloor {
  /** A new subscription takes nothing dated before this. */
  since = Date.now();
  readonly #path: string;
  #leads: Map<string, number> | undefined;

  constructor(private readonly dataDir: string) {
    this.#path = join(dataDir, 'clock-leads.json');
  }

  /** How far each sender's clock has been ahead, up to now. */
  snapshot(): { since: number; leads: ReadonlyMap<string, number> } {
    return { since: this.since, leads: new Map(this.#load()) };
  }

  /** To be called before a message is delivered. Throws DENIED if the lead cannot be saved. */
  note(sender: string, time: number): void {
    const leads = this.#load();
    const lead = time - Date.now();
    if (lead <= (leads.get(sender) ?? 0)) return;
    const updated = new Map(leads).set(sender, lead + MARGIN_MS);
    try {
      mkdirSync(this.dataDir, { recursive: true });
      const text = JSON.stringify({ format: FORMAT, leads: Object.fromEntries(updated) });
      writeFileSync(`${this.#path}.${process.pid}`, text, { flush: true });
      renameSync(`${this.#path}.${process.pid}`, this.#path);
    } catch (error) {
      throw new VyraError(
        'DENIED',
        `A message from '${sender}' is refused: its clock is ${lead} ms ahead, which cannot be recorded (${messageOf(error)}). Synchronise the clocks, or make the data directory writable.`,
      );
    }
    this.#leads = updated;
  }

  #load(): Map<string, number> {
    try {
      this.#leads ??= new Map(Object.entries(JSON.parse(readFileSync(this.#path, 'utf8')).leads));
    } catch {
      this.#leads = new Map();
    }
    return this.#leads;
  }
}
