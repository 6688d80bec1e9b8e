import { VyraError } from '../base/errors.js';
import { ignore } from '../base/waiting.js';
import type { SentGoal } from '../com/actions/sent-goal.js';
import type { InterfaceDescription } from '../com/manifest.js';
import type { VyraEntity } from '../index.js';
import { ChangeTable } from './change-table.js';
import { reachOptions } from './reach.js';
import { failureOf, valueText } from './value-text.js';
import type { GoalView } from './wire.js';

const MOST_RUNNING = 100;
const MOST_ENDED = 100;

/** A goal for one module's action. */
export interface GoalOrder {
  moduleId: string;
  action: InterfaceDescription;
  goalId: string;
  goal: unknown;
}

/** The goals that were sent from the console. They outlive the page that sent them, and every page sees them. */
export class SentGoals {
  readonly views = new ChangeTable<GoalView>();
  /** Without a goal while it waits to be accepted. */
  readonly #running = new Map<string, SentGoal | undefined>();

  constructor(private readonly entity: VyraEntity) {}

  /** `attach` follows a goal that was sent before, and never starts one. */
  async follow(how: 'send' | 'attach', { moduleId, action, goalId, goal }: GoalOrder): Promise<void> {
    if (this.#running.has(goalId)) return;
    if (this.#running.size >= MOST_RUNNING) {
      throw new VyraError('OVERLOADED', `The console follows ${MOST_RUNNING} goals. Let one end first.`);
    }
    this.#running.set(goalId, undefined);
    const sentAt = this.views.rows.get(goalId)?.sentAt ?? Date.now();
    let view: GoalView = {
      moduleId,
      name: action.name,
      goalId,
      goal: valueText(goal),
      sentAt,
      status: 'running',
    };
    const show = (change: Partial<GoalView>): void => {
      view = { ...view, ...change };
      this.views.set(goalId, view);
      if (view.status !== 'running') this.views.trim(MOST_ENDED, ({ status }) => status !== 'running');
    };
    const opening = this.entity.factory.createActionClient(action.name, {
      moduleId,
      ...reachOptions(this.entity, action),
      onFeedback: (feedback) => show({ feedback: valueText(feedback) }),
    });
    const release = (): void => {
      this.#running.delete(goalId);
      opening.then((client) => client.close()).catch(ignore);
    };
    try {
      const client = await opening;
      const sent = await (how === 'send' ? client.sendGoal(goal, { goalId }) : client.attach(goalId));
      this.#running.set(goalId, sent);
      show({});
      void sent.result.then(({ status, result, error }) => {
        release();
        show({
          status,
          result: result === undefined ? result : valueText(result),
          error: error && failureOf(error),
        });
      });
    } catch (thrown) {
      release();
      const error = failureOf(thrown);
      if (error.outcome === 'unknown') show({ status: 'lost', error });
      throw thrown;
    }
  }

  async cancel(goalId: string): Promise<boolean> {
    const sent = this.#running.get(goalId);
    if (sent) return sent.cancel();
    throw new VyraError('NOT_FOUND', `The console follows no running goal ${goalId}.`);
  }
}
