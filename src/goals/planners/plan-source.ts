import type { Catalog } from '../catalog.js';
import type { GoalRecord, RunRecord } from '../goal-record.js';
import { type Plan, type RecipeText, readPlan } from '../text/plan-reader.js';
import { UnreadableText } from '../text/scanner.js';
import type { ModelClient } from './model-client.js';
import { ModelPlanner } from './model-planner.js';
import { PlanFollower } from './plan-follower.js';
import type { Planner, PlannerContext } from './planner.js';

const MODEL_HINT =
  'For goals in plain language, give the character a model in vyra.yaml: model: { url: "http://127.0.0.1:11434/v1", name: MODEL }.';

/** How a run gets its steps. `problem` says why it gets none. */
export type Approach = Pick<RunRecord, 'planner' | 'author' | 'plan'> & { problem?: string };

/** Decides which planner a run gets. */
export class PlanSource {
  constructor(
    readonly recipes: ReadonlyMap<string, RecipeText>,
    readonly model: ModelClient | undefined,
    private readonly catalog: Catalog,
  ) {}

  /** Text that the built-in planner can read is never shown to a model. */
  forText(text: string): Approach {
    try {
      const plan = readPlan(text, this.recipes, () => this.catalog.callable().map(({ id }) => id));
      return { planner: 'builtin', author: 'builtin', plan };
    } catch (error) {
      if (!(error instanceof UnreadableText)) throw error;
      if (this.model) return { planner: 'model', author: 'model', plan: null };
      return { planner: 'builtin', author: 'builtin', plan: null, problem: `${error.message} ${MODEL_HINT}` };
    }
  }

  forNewRun(goal: GoalRecord): Approach {
    const { cached_plan_actions: actions, cached_plan_author: author } = goal;
    const replays = goal.by_hand === null ? goal.reuse_plan : goal.by_hand === 'reuse';
    if (!replays || !author || actions.length === 0) return this.forText(goal.goal_text);
    return { planner: 'cache', author, plan: { actions, places: [] } satisfies Plan };
  }

  /** What a run's steps are held to, if a model chose them. */
  allowListOf(run: RunRecord): readonly string[] | undefined {
    return run.author === 'model' ? (this.model?.options.allow ?? []) : undefined;
  }

  /** Nothing if the run needs a model that is no longer configured. */
  plannerOf(goal: GoalRecord, run: RunRecord, context: PlannerContext): Planner | undefined {
    if (run.plan) return new PlanFollower(run.plan, context, this.allowListOf(run));
    return this.model && new ModelPlanner(this.model, goal, context);
  }
}
