import { asVyraError, errorFields } from '../../../base/error-body.js';
import { messageOf, VyraError } from '../../../base/errors.js';
import { MAX_TIMER_MS } from '../../../base/settings.js';
import type { GoalAnswer, GoalObserver, GoalReport } from '../../../com/actions/goal-status.js';
import type { NativeActionCaller } from '../../../com/local-module.js';
import type { ProviderCallerOptions } from '../../../com/provider.js';
import type { RosActionClient } from '../middleware.js';
import type { ActionType, MessageType } from '../types/message-type.js';
import { type GoalUuid, goalUuid, RosGoalStatus, uuidText } from './goal-ids.js';
import type { NativeNode } from './native-node.js';
import { rivalServers, ServerWatch } from './server-watch.js';

const MOST_EARLY_FEEDBACKS = 1000;
/** How long a new server gets to discover this client. */
const RESTART_SETTLE_MS = 1000;
const FINAL_STATES = ['succeeded', 'canceled', 'aborted'] as const;

interface FollowedGoal {
  readonly uuid: GoalUuid;
  readonly text: string;
  readonly observer: GoalObserver;
  /** Feedback that overtook the acceptance. Absent once the observer may hear. */
  early: unknown[] | undefined;
  forget?: () => void;
}

/** Sends goals to a ROS 2 action. */
export class RosActionCaller implements NativeActionCaller {
  private readonly client: RosActionClient;
  private readonly watch: ServerWatch;
  private readonly goals = new Set<FollowedGoal>();
  private readonly calls = new Set<(reason: string) => void>();
  private readonly stops: Array<() => void>;
  private servers = new Set<string | undefined>();
  private restart: NodeJS.Timeout | undefined;

  constructor(
    private readonly node: NativeNode,
    private readonly name: string,
    private readonly type: ActionType,
    options: ProviderCallerOptions,
  ) {
    this.client = node.middleware.actionClient(name, type, (cdr) => this.onFeedback(cdr));
    const onLost = (): void => this.loseAll(`The ROS 2 action server of ${name} went away.`);
    this.watch = new ServerWatch(node, this.client, () => options.onChange(), onLost);
    this.stops = [
      node.middleware.changes.add(() => this.noticeRestart()),
      node.watchFor(() => [
        ...node.typeMismatches('publisher', `${name}/_action/feedback`, type.feedbackMessage),
        ...rivalServers(node, `${name}/_action/send_goal`, name),
      ]),
    ];
  }

  get reachable(): boolean {
    return this.watch.reachable;
  }

  async submit(
    value: unknown,
    goalId: string,
    observer: GoalObserver,
    timeoutMs: number,
  ): Promise<GoalAnswer> {
    // By itself first, so that an error's path is that of the user's value.
    this.node.encode(this.type.goal, value ?? {});
    const goal = this.track(goalId, observer);
    try {
      const request = { goal_id: goal.uuid, goal: value ?? {} };
      const { accepted } = await this.call<{ accepted: boolean }>('sendGoal', request, timeoutMs);
      if (accepted) {
        setImmediate(() => this.begin(goal));
        return { accepted, goalId };
      }
      this.goals.delete(goal);
      return {
        accepted,
        goalId,
        reason: `The ROS 2 action server of ${this.name} rejected it. ROS 2 gives no reason.`,
      };
    } catch (error) {
      this.goals.delete(goal);
      throw error;
    }
  }

  async cancel(goalId: string, timeoutMs: number): Promise<boolean> {
    const uuid = goalUuid(goalId);
    if (uuid.uuid.every((byte) => byte === 0)) {
      throw new VyraError('INVALID_REQUEST', 'To ROS 2 a goal id of zeros means every goal. Use another id.');
    }
    const response = await this.call<{ goals_canceling: unknown[] }>(
      'cancelGoal',
      { goal_info: { goal_id: uuid } },
      timeoutMs,
    );
    return response.goals_canceling.length > 0;
  }

  follow(goalId: string, observer: GoalObserver): void {
    const goal = this.track(goalId, observer);
    setImmediate(() => this.begin(goal));
  }

  close(): void {
    for (const stop of this.stops) stop();
    clearTimeout(this.restart);
    this.watch.close();
    this.loseAll('The action client was closed.');
    this.client.close();
  }

  private track(goalId: string, observer: GoalObserver): FollowedGoal {
    if (this.goals.size === 0) this.servers = this.currentServers();
    const uuid = goalUuid(goalId);
    const goal = { uuid, text: uuidText(uuid), observer, early: [] };
    this.goals.add(goal);
    return goal;
  }

  private begin(goal: FollowedGoal): void {
    const { early = [] } = goal;
    goal.early = undefined;
    for (const feedback of early) goal.observer.onFeedback(feedback);
    if (this.reachable) this.askForResult(goal);
    else this.lose(goal, `The ROS 2 action server of ${this.name} went away.`);
  }

  private askForResult(goal: FollowedGoal): void {
    const { node, type } = this;
    try {
      const forgetEarlier = goal.forget;
      const forget = this.client.getResult(
        node.encode(type.getResult.request, { goal_id: goal.uuid }),
        MAX_TIMER_MS,
        {
          onReply: (cdr) => this.end(goal, this.reportOf(cdr)),
          onSilence: (reason) => this.lose(goal, reason),
        },
      );
      goal.forget = () => {
        forgetEarlier?.();
        forget();
      };
    } catch (error) {
      this.lose(goal, messageOf(error));
    }
  }

  private reportOf(cdr: Uint8Array): GoalReport {
    try {
      const { status, result } = this.node.decode(this.type.getResult.response, cdr);
      const final = FINAL_STATES.find((each) => RosGoalStatus[each] === status);
      return final ? { status: final, result } : { status: 'unknown' };
    } catch (error) {
      return {
        status: 'unknown',
        error: { code: 'INVALID_RESPONSE', message: messageOf(error), outcome: 'unknown' },
      };
    }
  }

  private onFeedback(cdr: Uint8Array): void {
    if (this.goals.size === 0) return;
    const message = this.node.tryDecode<{ goal_id: GoalUuid; feedback: unknown }>(
      this.name,
      this.type.feedbackMessage,
      cdr,
    );
    if (!message) return;
    const text = uuidText(message.goal_id);
    for (const goal of this.goals) {
      if (goal.text !== text) continue;
      if (!goal.early) goal.observer.onFeedback(message.feedback);
      else if (goal.early.push(message.feedback) > MOST_EARLY_FEEDBACKS) goal.early.shift();
    }
  }

  /** A server that restarts before the old one is missed never sees the old request, so it is asked again. */
  private noticeRestart(): void {
    if (this.goals.size === 0) return;
    const known = this.servers;
    this.servers = this.currentServers();
    if ([...this.servers].every((id) => known.has(id))) return;
    clearTimeout(this.restart);
    this.restart = setTimeout(() => {
      for (const goal of this.goals) if (!goal.early) this.askForResult(goal);
    }, RESTART_SETTLE_MS);
  }

  private currentServers(): Set<string | undefined> {
    return new Set(
      this.node.middleware.peers('publisher', `${this.name}/_action/feedback`).map(({ id }) => id),
    );
  }

  private async call<Response>(
    service: 'sendGoal' | 'cancelGoal',
    request: object,
    timeoutMs: number,
  ): Promise<Response> {
    const type = this.type[service];
    const cdr = this.node.encode(type.request, request);
    if (!this.reachable) throw new VyraError('UNAVAILABLE', `No ROS 2 action server offers ${this.name}.`);
    const cleanUps: Array<() => void> = [];
    try {
      const reply = await new Promise<Uint8Array>((onReply, reject) => {
        const onSilence = (reason: string): void =>
          reject(new VyraError('LOST', reason, { outcome: 'unknown' }));
        const late = `The ROS 2 action server of ${this.name} did not answer in ${Math.round(timeoutMs)} ms.`;
        const timer = setTimeout(
          () => reject(new VyraError('TIMEOUT', late, { outcome: 'unknown' })),
          Math.min(timeoutMs, MAX_TIMER_MS),
        );
        this.calls.add(onSilence);
        cleanUps.push(
          () => clearTimeout(timer),
          () => this.calls.delete(onSilence),
        );
        cleanUps.push(this.client[service](cdr, timeoutMs, { onReply, onSilence }));
      });
      return this.decodeReply(type.response, reply);
    } catch (error) {
      throw asVyraError(error, 'LOST', 'unknown');
    } finally {
      for (const cleanUp of cleanUps) cleanUp();
    }
  }

  private decodeReply<Response>(type: MessageType, cdr: Uint8Array): Response {
    try {
      return this.node.decode<Response>(type, cdr);
    } catch (cause) {
      throw new VyraError('INVALID_RESPONSE', messageOf(cause), { outcome: 'unknown', cause });
    }
  }

  private loseAll(reason: string): void {
    for (const lose of this.calls) lose(reason);
    for (const goal of this.goals) if (!goal.early) this.lose(goal, reason);
  }

  private lose(goal: FollowedGoal, reason: string): void {
    this.end(goal, {
      status: 'unknown',
      error: errorFields(new VyraError('LOST', reason, { outcome: 'unknown' })),
    });
  }

  private end(goal: FollowedGoal, report: GoalReport): void {
    if (!this.goals.delete(goal)) return;
    goal.forget?.();
    goal.observer.onResult(report);
  }
}
