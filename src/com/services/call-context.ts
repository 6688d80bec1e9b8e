import { VyraError } from '../../base/errors.js';
import { MAX_TIMER_MS } from '../../base/settings.js';
import { clockNow } from '../clock.js';
import type { ProtocolType } from '../protocol-type.js';

/** What a handler knows about the call that it serves. */
export class CallContext {
  /** The caller's module id, if it was checked: above security level NONE, or by a gateway. */
  caller: string | undefined = undefined;
  /** The caller's W3C trace context, if it sent one. */
  traceparent: string | undefined = undefined;
  /** @internal */
  deadline = Number.POSITIVE_INFINITY;
  /** The token that the caller holds while it lives. @internal */
  presence: string | undefined = undefined;
  #controller: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;
  #ended = false;

  /** @internal */
  constructor(readonly protocol: ProtocolType) {}

  /** How long the caller will still wait. `Infinity` if it did not say. */
  get remainingMs(): number {
    return Math.max(0, this.deadline - clockNow());
  }

  /** Aborts when the caller's time is up. */
  get signal(): AbortSignal {
    if (!this.#controller) {
      const controller = new AbortController();
      this.#controller = controller;
      const expire = (): void => controller.abort(new VyraError('TIMEOUT', "The caller's time is up."));
      if (!this.#ended && this.remainingMs <= MAX_TIMER_MS)
        this.#timer = setTimeout(expire, this.remainingMs);
    }
    return this.#controller.signal;
  }

  /** @internal */
  end(): void {
    this.#ended = true;
    if (this.#timer) clearTimeout(this.#timer);
  }
}
