import { setTimeout as pause } from 'node:timers/promises';
import { messageOf, VyraError } from '../base/errors.js';
import { decodeJson, encodeJson } from '../base/json.js';
import type { ActionClient } from '../index.js';
import type { Catalog, Tool } from './catalog.js';
import { artifactName } from './changes.js';
import { sleep, systemClock, waitFor } from './clock.js';
import type { Settings } from './options.js';
import type { PlanAction, Step } from './protocol.js';
import type { Readings } from './readings.js';
import { shorten } from './text/plan-text.js';
import { durationText } from './time-text.js';
import type { ToolLinks } from './tool-links.js';

const MAX_RESULT_CHARACTERS = 32_768;
const MAX_RESULT_DEPTH = 32;
/** How long a module gets to come back, before what it was doing counts as unknown. */
export const RECOVERY_MS = 30_000;
const RETRY_MS = 250;
/** How long a closing scheduler waits for a service's reply, so that it can be journalled. */
const CLOSING_MS = 2000;

/** How a step ended. */
export type StepEnding = Pick<Step, 'status' | 'result' | 'error'>;

type SentGoal = Awaited<ReturnType<ActionClient['attach']>>;
type Action<Kind> = Extract<PlanAction, { kind: Kind }>;

/** What one run's steps work with. */
export interface StepContext {
  catalog: Catalog;
  links: ToolLinks;
  readings: Readings;
  settings: Settings;
  /** Aborts on Stop, on terminate and when the scheduler closes. */
  signal: AbortSignal;
  /** Aborts when the scheduler closes, just before `signal`. */
  closing: AbortSignal;
  onFeedback(feedback: unknown): void;
}

/**
 * Carries out steps that are in the journal already. `send` is the only place where anything is sent.
 * When the scheduler closes, a method rejects and leaves its step running.
 */
export class StepExecutor {
  constructor(private readonly context: StepContext) {}

  /** Sends a call once. */
  async send(step: Step, tool: Tool): Promise<StepEnding> {
    const { links, settings, signal, onFeedback } = this.context;
    const values = step.arguments ?? {};
    if (tool.kind === 'service') {
      const timeoutMs = (step.action as Action<'call'>).timeout_ms ?? settings.callTimeoutMs;
      // A service cannot be canceled. Waiting for its reply keeps the outcome known.
      const reply = links
        .call(tool, values, timeoutMs, tool.readOnly ? signal : undefined)
        .then(succeeded, failure);
      return this.unlessClosing(reply, CLOSING_MS);
    }
    const client = await links.action(tool);
    const options = { goalId: step.step_id, onFeedback, timeoutMs: settings.callTimeoutMs };
    const sent = await this.unlessClosing(client.sendGoal(values, options).catch(failure), CLOSING_MS);
    if (!('status' in sent)) return this.follow(step, sent);
    return sent.status === 'unknown' ? this.follow(step, undefined) : sent;
  }

  /** Finds out what became of a step that was running when the scheduler went away. It sends no step. */
  async recover(step: Step, steps: readonly Step[], isLate: boolean): Promise<StepEnding> {
    if (step.via === 'action') return this.follow(step, undefined);
    const mayGoOn = !step.via && (!isLate || step.action.kind === 'note');
    if (mayGoOn && step.action.kind !== 'wait_until') return this.perform(step, steps);
    return { status: 'unknown', error: 'The scheduler went away before the step had ended.' };
  }

  /** A wait or a note. */
  async perform(step: Step, steps: readonly Step[]): Promise<StepEnding> {
    const { readings, settings, signal } = this.context;
    const { action } = step;
    try {
      if (action.kind === 'wait') {
        const leftMs = Math.min(action.ms, Date.parse(step.started_at) + action.ms - settings.clock.now());
        await sleep(settings.clock, leftMs, signal);
        return { status: 'succeeded' };
      }
      if (action.kind !== 'wait_until') return succeeded({ name: artifactName(step.step_id) });
      const timeoutMs = action.timeout_ms ?? settings.waitTimeoutMs;
      const accept = ({ holds }: { holds: boolean | undefined }): boolean => holds === true;
      const { holds, detail, value } = await readings.judge(action.condition, steps, {
        accept,
        timeoutMs,
        signal,
      });
      return holds
        ? succeeded({ value })
        : { status: 'failed', error: `It timed out after ${durationText(timeoutMs)}: ${detail}.` };
    } catch (error) {
      if (this.context.closing.aborted) throw error;
      return { status: signal.aborted ? 'canceled' : 'failed', error: messageOf(error) };
    }
  }

  /** Follows an action to its end, across lost links. Its step id is its goal id. */
  private async follow(step: Step, sent: SentGoal | undefined): Promise<StepEnding> {
    const { settings, signal } = this.context;
    const { timeout_ms: timeoutMs } = step.action as Action<'call'>;
    const cancel = new AbortController();
    const interrupt = (): void =>
      void (this.context.closing.aborted || cancel.abort(messageOf(signal.reason)));
    const stopTimer =
      timeoutMs === undefined
        ? undefined
        : settings.clock.setTimer(
            () => cancel.abort(`It timed out after ${durationText(timeoutMs)}.`),
            Math.min(timeoutMs, Math.max(0, Date.parse(step.started_at) + timeoutMs - settings.clock.now())),
          );
    if (signal.aborted) interrupt();
    signal.addEventListener('abort', interrupt);
    try {
      let giveUpAt = performance.now() + Math.max(RECOVERY_MS, settings.moduleTimeoutMs);
      for (let goal = sent; ; goal = undefined) {
        goal ??= await this.unlessClosing(this.attach(step, giveUpAt), 0);
        const followedAt = performance.now();
        const report = goal && (await this.unlessClosing(resultOf(goal, cancel.signal), 0));
        const error = report?.error && shorten(report.error.message, 1000);
        if (report?.status === 'succeeded') return succeeded(report.result);
        if (report?.status === 'canceled')
          return { status: 'canceled', error: cancel.signal.reason ?? error };
        if (report?.status === 'aborted')
          return { status: report.error?.outcome === 'unknown' ? 'unknown' : 'failed', error };
        if (report?.error?.code === 'NOT_FOUND') {
          return {
            status: 'unknown',
            error: 'Its module does not know it: the module restarted, or it never arrived.',
          };
        }
        // Time during which the action could be followed is not time spent waiting for its module.
        if (report?.error?.code === 'LOST') giveUpAt += performance.now() - followedAt;
        if (!goal || performance.now() > giveUpAt) {
          return {
            status: 'unknown',
            error: 'Its module cannot be reached, and may still be working on it.',
          };
        }
        await pause(RETRY_MS);
      }
    } finally {
      stopTimer?.();
      signal.removeEventListener('abort', interrupt);
    }
  }

  /** Nothing if the module stays away. */
  private async attach(step: Step, giveUpAt: number): Promise<SentGoal | undefined> {
    const { catalog, links, signal, onFeedback } = this.context;
    const { tool: id } = step.action as Action<'call'>;
    for (;;) {
      const timeoutMs = giveUpAt - performance.now();
      const isBack = (): boolean => catalog.find(id)?.kind === 'action';
      // After Stop or terminate nobody waits for an absent module.
      await waitFor(isBack, { clock: systemClock, timeoutMs, signal, onChange: catalog.onChange }).catch(
        () => {},
      );
      if (signal.aborted && !this.context.closing.aborted && !isBack()) await this.lastChance(isBack);
      const tool = catalog.find(id);
      if (!tool || !isBack() || this.context.closing.aborted) return undefined;
      try {
        return await (await links.action(tool)).attach(step.step_id, { onFeedback });
      } catch {
        if (performance.now() > giveUpAt) return undefined;
        await pause(RETRY_MS);
      }
    }
  }

  /** A scheduler that has just started has yet to discover the module whose action it must cancel. */
  private async lastChance(isBack: () => boolean): Promise<void> {
    const { catalog, settings } = this.context;
    const { signal } = new AbortController();
    await waitFor(isBack, {
      clock: systemClock,
      timeoutMs: settings.moduleTimeoutMs,
      signal,
      onChange: catalog.onChange,
    });
  }

  /** Rejects once the scheduler has been closing for `patienceMs`. */
  private unlessClosing<T>(work: Promise<T>, patienceMs: number): Promise<T> {
    const { closing: signal } = this.context;
    return new Promise((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined;
      const leave = (): void => {
        timer = setTimeout(() => reject(signal.reason), patienceMs);
      };
      if (signal.aborted) leave();
      signal.addEventListener('abort', leave);
      work.then(resolve, reject).finally(() => {
        clearTimeout(timer);
        signal.removeEventListener('abort', leave);
      });
    });
  }
}

/** Asks for the cancel until the server has answered it. One that it refuses runs to its end. */
async function resultOf(goal: SentGoal, cancel: AbortSignal): Promise<Awaited<SentGoal['result']>> {
  let ended = false;
  const ask = (): void => {
    if (!ended) goal.cancel().catch(() => setTimeout(ask, RETRY_MS).unref());
  };
  if (cancel.aborted) ask();
  cancel.addEventListener('abort', ask);
  try {
    return await goal.result;
  } finally {
    ended = true;
    cancel.removeEventListener('abort', ask);
  }
}

/** The result is kept as the database will give it back, so that a restart changes nothing. */
function succeeded(result: unknown): StepEnding {
  let why = `is larger than ${MAX_RESULT_CHARACTERS} characters or deeper than ${MAX_RESULT_DEPTH} levels`;
  try {
    const text = encodeJson(result);
    if (text.length <= MAX_RESULT_CHARACTERS && depthOf(result) <= MAX_RESULT_DEPTH)
      return { status: 'succeeded', result: decodeJson(text) };
  } catch {
    why = 'is not JSON';
  }
  return { status: 'succeeded', error: `gave a result that was not kept, because it ${why}.` };
}

function depthOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  return 1 + Object.values(value).reduce<number>((deepest, part) => Math.max(deepest, depthOf(part)), 0);
}

function failure(error: unknown): StepEnding {
  const outcome = error instanceof VyraError ? error.outcome : 'unknown';
  return { status: outcome === 'not-run' ? 'not_run' : outcome, error: shorten(messageOf(error), 1000) };
}
