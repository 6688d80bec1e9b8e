import { decodePacket } from '../../base/codec.js';
import { VyraError } from '../../base/errors.js';
import { Listeners } from '../../base/listeners.js';
import { ignore, waitFor } from '../../base/waiting.js';
import { badValue } from '../failures.js';
import { isId } from '../names.js';
import type { Declaration } from '../provider.js';
import { Locator, type Place } from '../services/locator.js';
import { Requester, type RequesterSpec } from '../services/requester.js';
import type { Spec } from '../spec.js';
import type { Counters } from '../stats.js';
import { Inlet } from '../topics/inlet.js';
import type { GoalAnswer, GoalObserver, GoalReport } from './goal-status.js';

/** The way to one server of an action, whichever protocol carries it. */
export interface ActionLink {
  /** Hears a goal that is sent, or was sent, by this id. */
  listen(goalId: string, observer: GoalObserver): Promise<Declaration>;
  submit(goal: unknown, goalId: string, timeoutMs: number): Promise<GoalAnswer>;
  /** Starts to follow a goal that was sent earlier. */
  attach(goalId: string): void;
  cancel(goalId: string, timeoutMs: number): Promise<boolean>;
  /** What the server knows of the goal. It rejects if the server stays out of reach. */
  report(goalId: string, timeoutMs: number): Promise<GoalReport>;
  /** The server came into reach or went out of it. */
  readonly changes: Listeners;
}

/** How the keys below an action are called. */
export function actionRequester(spec: Spec, label: string, name: string): RequesterSpec {
  const { selection, info, policy, format } = spec;
  return {
    ...{ selection, info, policy, format },
    name: `${spec.name}/${name}`,
    label,
    uses: (provider) => spec.usesKeysOn(provider),
    read: ({ packet }) => decodePacket(packet),
  };
}

/** An action over its plain services and topics. */
export class KeyLink implements ActionLink {
  readonly changes = new Listeners();
  readonly #key: string;
  readonly #goal: Requester;
  readonly #cancel: Requester;
  readonly #status: Requester;

  constructor(
    private readonly spec: Spec,
    private readonly place: Place,
    private readonly counters: Counters,
    presenceId: string,
  ) {
    this.#key = `${place.prefix}/${spec.name}`;
    this.#status = this.#requester('status', { idempotent: true });
    this.#cancel = this.#requester('cancel', { idempotent: true });
    this.#goal = this.#requester('goal', { headerFields: `;p=${presenceId}` });
    for (const { changes } of [this.#status, this.#goal]) changes.add(() => this.changes.emit());
  }

  async open(): Promise<this> {
    await Promise.all([this.#status.open(), this.#cancel.open(), this.#goal.open()]);
    return this;
  }

  async close(): Promise<void> {
    await Promise.all([this.#status.close(), this.#cancel.close(), this.#goal.close()]);
  }

  listen(goalId: string, observer: GoalObserver): Promise<Declaration> {
    const { spec, counters } = this;
    const { host, selection, info, policy } = spec;
    return new Inlet(host, {
      ...{ selection, info, policy, counters },
      pattern: `${host.domainPrefix}${this.#key}/${goalId}/*`,
      publisher: this.place.moduleId,
      unique: true,
      uses: (provider) => spec.usesKeysOn(provider),
      deliver: ({ key, packet }) => {
        try {
          if (key.endsWith('/feedback')) observer.onFeedback(decodePacket(packet));
          else if (key.endsWith('/result')) observer.onResult(this.#readReport(decodePacket(packet)));
        } catch (cause) {
          counters.errors++;
          host.settings.report(badValue(`A message on ${key}`, cause, 'INVALID_RESPONSE'));
        }
      },
    }).open();
  }

  async submit(goal: unknown, goalId: string, timeoutMs: number): Promise<GoalAnswer> {
    const answer = Object(await this.#goal.call({ goal, goal_id: goalId }, { timeoutMs }));
    const { accepted, reason, goal_id } = answer;
    if (typeof accepted !== 'boolean') throw this.#malformed('answer to the goal');
    return {
      accepted,
      goalId: isId(goal_id) ? goal_id : goalId,
      ...(typeof reason === 'string' ? { reason } : {}),
    };
  }

  attach(): void {}

  async cancel(goalId: string, timeoutMs: number): Promise<boolean> {
    return Object(await this.#cancel.call({ goal_id: goalId }, { timeoutMs })).accepted === true;
  }

  async report(goalId: string, timeoutMs: number): Promise<GoalReport> {
    const reachable = (): unknown => this.#status.routeOrThrow() ?? this.#goal.route;
    await waitFor(this.changes, reachable, { timeoutMs }, (ms) => this.#goal.unreachable(ms));
    const { route } = this.#status;
    if (!route) return (await this.#askResultKey(goalId, timeoutMs)) ?? { status: 'running' };
    const asking = this.#status
      .call({ goal_id: goalId }, { timeoutMs })
      .then((report) => this.#readReport(report));
    if (route.greeted || this.#goal.route?.greeted) return asking;
    // A foreign server that serves a pattern gets this question too, without knowing what it means.
    const report = await asking.catch(ignore);
    if (route.greeted || (report && report.status !== 'unknown')) return asking;
    return (await this.#askResultKey(goalId, timeoutMs)) ?? asking;
  }

  /** A foreign server has no status key. It may answer on the result's, and otherwise we know only that it lives. */
  async #askResultKey(goalId: string, timeoutMs: number): Promise<GoalReport | undefined> {
    const result = await this.#requester(`${goalId}/result`, { idempotent: true }).open();
    try {
      return this.#readReport(await result.call({}, { timeoutMs: Math.min(timeoutMs, 1000) }));
    } catch {
      return undefined;
    } finally {
      await result.close();
    }
  }

  #requester(name: string, extras: Partial<RequesterSpec>): Requester {
    const spec = { ...actionRequester(this.spec, this.#key, name), ...extras };
    return new Requester(this.spec.host, spec, Locator.at(this.place));
  }

  #readReport(value: unknown): GoalReport {
    const { status } = Object(value);
    if (['running', 'succeeded', 'canceled', 'aborted', 'unknown'].includes(status))
      return value as GoalReport;
    throw this.#malformed('report');
  }

  #malformed(what: string): VyraError {
    return new VyraError('INVALID_RESPONSE', `${this.#key} sent a malformed ${what}.`, {
      outcome: 'unknown',
    });
  }
}
