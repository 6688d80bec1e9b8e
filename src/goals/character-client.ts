import { Closeable } from '../base/closeable.js';
import { VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import type { WaitOptions } from '../base/waiting.js';
import type { ServiceClient, VyraEntity } from '../index.js';
import { systemClock, waitFor } from './clock.js';
import type {
  CharacterServices,
  CharacterTopics,
  GoalSummary,
  ScheduledGoal,
  SchedulerEvent,
} from './protocol.js';

/** Topics may lose a message, and a scheduler may restart, so the goal is also asked for this often. */
const RECHECK_MS = 1000;

/** The options of {@link CharacterClient.wait}. */
export interface GoalWaitOptions {
  signal?: AbortSignal | undefined;
  /** Also returns when the goal pauses after a step, as it does after Step and Stop. */
  untilPause?: boolean | undefined;
  /** Hears the goal's events since the copy that was given, each once and in order. */
  onEvent?: ((event: SchedulerEvent) => void) | undefined;
  /** Hears the feedback of the goal's running action. */
  onFeedback?: ((feedback: unknown) => void) | undefined;
}

/** Reaches a character over the bus, from any module. */
export class CharacterClient extends Closeable {
  private readonly clients = new Map<string, Promise<ServiceClient>>();

  constructor(
    private readonly entity: VyraEntity,
    readonly character: string,
  ) {
    super();
  }

  /** Calls one of the character's services. */
  async call<Name extends keyof CharacterServices>(
    name: Name,
    request: CharacterServices[Name]['request'],
    options: WaitOptions = {},
  ): Promise<CharacterServices[Name]['response']> {
    const client =
      this.clients.get(name) ?? this.entity.factory.createClient(name, { moduleId: this.character });
    this.clients.set(name, client);
    return (await (await client).call(request, options)) as CharacterServices[Name]['response'];
  }

  /** Hears one of the character's topics. */
  subscribe<Name extends keyof CharacterTopics>(
    name: Name,
    listener: (message: CharacterTopics[Name]) => void,
  ): Promise<Closeable> {
    const hear = (message: unknown): void => listener(message as CharacterTopics[Name]);
    return this.entity.factory.createSubscriber(name, hear, { moduleId: this.character });
  }

  /**
   * Waits until the goal that a call gave back has run once more, is blocked or abandoned, or waits for
   * `proceed`. It goes on waiting while the character restarts.
   */
  async wait(goal: ScheduledGoal, options: GoalWaitOptions = {}): Promise<ScheduledGoal> {
    const { signal = new AbortController().signal, untilPause = false, onEvent, onFeedback } = options;
    const { goal_id: goalId } = goal;
    const changes = new Listeners();
    let changed = false;
    await using _changes = await this.subscribe('goal_changed', (message) => {
      changed ||= message.goal_id === goalId;
      changes.emit();
    });
    await using _status =
      onFeedback &&
      (await this.subscribe('status', ({ current }) => {
        if (current?.goal_id === goalId && current.feedback !== undefined) onFeedback(current.feedback);
      }));
    const tellEvents = this.eventTeller(goal, onEvent);
    for (;;) {
      changed = false;
      try {
        const latest = await this.call('get_goal', { goal_id: goalId }, { signal });
        await tellEvents(signal);
        if (isOver(goal, latest) || (untilPause && hasPaused(goal, latest))) return latest;
      } catch (error) {
        if (!(error instanceof VyraError && ['UNAVAILABLE', 'TIMEOUT', 'LOST'].includes(error.code)))
          throw error;
      }
      const waiting = { clock: systemClock, timeoutMs: RECHECK_MS, signal };
      await waitFor(() => changed, { ...waiting, onChange: (retry) => changes.add(retry) }).catch((cause) => {
        throw new VyraError('CANCELED', `Stopped waiting for the goal ${goalId}, which goes on.`, {
          cause,
          outcome: 'unknown',
        });
      });
    }
  }

  async close(): Promise<void> {
    const clients = [...this.clients.values()];
    this.clients.clear();
    await Promise.allSettled(clients.map(async (client) => (await client).close()));
  }

  private eventTeller(
    goal: GoalSummary,
    onEvent: GoalWaitOptions['onEvent'],
  ): (signal: AbortSignal) => Promise<void> {
    let told = 0;
    return async (signal) => {
      if (!onEvent) return;
      const { items } = await this.call('list_events', { goal_id: goal.goal_id, limit: 100 }, { signal });
      for (const event of items.reverse()) {
        if (event.seq > told && event.time >= goal.updated_at) onEvent(event);
        told = Math.max(told, event.seq);
      }
    };
  }
}

function isOver(before: GoalSummary, now: GoalSummary): boolean {
  const isOpen = now.status === 'ready' || now.status === 'executing';
  return !isOpen || now.run_count > before.run_count || now.waiting_for === 'proceed';
}

function hasPaused(before: ScheduledGoal, now: ScheduledGoal): boolean {
  const lastStep = ({ run }: ScheduledGoal): string | undefined => run?.steps.at(-1)?.step_id;
  return now.status === 'ready' && lastStep(now) !== lastStep(before);
}
