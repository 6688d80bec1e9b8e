import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { messageOf } from '../../base/errors.js';
import { encodeJson } from '../../base/json.js';
import { didYouMean } from '../../base/near-match.js';
import { isRecord } from '../../base/records.js';
import { Blocked } from '../blocked.js';
import { isAllowed, type Tool } from '../catalog.js';
import { systemClock, waitFor } from '../clock.js';
import { mayHaveActed } from '../goal-record.js';
import { argumentProblem, PlanCheck } from '../plan-check.js';
import type { PlanAction, ScheduledGoal, Step } from '../protocol.js';
import { fillReferences, isReference, mapLeaves, reservedKeyIn } from '../references.js';
import { readCondition } from '../text/plan-reader.js';
import { conditionText, shorten } from '../text/plan-text.js';
import {
  type ChatAnswer,
  type ChatFunction,
  type ChatMessage,
  exchange,
  type ModelClient,
} from './model-client.js';
import { byFunctionName, DATA_RULE, functionName, functionsOf, resultText } from './model-tools.js';
import type { Choice, Planner, PlannerContext } from './planner.js';

const ATTEMPTS = 3;
const seconds = z.number().min(0.001).max(86_400);

/** The functions that are not interfaces. An interface's name always holds `__`. */
const OWN = {
  finish: z
    .strictObject({ success: z.boolean(), summary: z.string() })
    .describe('Ends the goal. Give success false if it cannot be reached.'),
  wait: z.strictObject({ seconds }).describe('Waits.'),
  wait_until: z
    .strictObject({ condition: z.string(), timeout_seconds: seconds.optional() })
    .describe('Waits until a condition on a topic holds, such as: oven_1.temperature.value >= 175'),
  save_note: z
    .strictObject({ name: z.string().min(1).max(200), content: z.string() })
    .describe('Saves a note as an artifact of the goal.'),
};

const OWN_FUNCTIONS = Object.entries(OWN).map(([name, schema]): ChatFunction => {
  const { $schema: _dialect, description = '', ...parameters } = z.toJSONSchema(schema);
  return { name, description, parameters };
});

const RULES = [
  'You reach a goal by operating real machines, through function calls alone.',
  'Make one call, look at its result, then choose the next. End with a call of finish.',
  'To pass on a part of an earlier result, give "$step2.field" as the value instead of copying it.',
  DATA_RULE,
];

/** Lets a language model choose each step. Nothing that it says runs before it has been checked. */
export class ModelPlanner implements Planner {
  constructor(
    private readonly model: ModelClient,
    private readonly goal: Pick<ScheduledGoal, 'goal_text' | 'termination_conditions'>,
    private readonly context: PlannerContext,
  ) {}

  async prepare(): Promise<void> {
    const { catalog, patienceMs, signal } = this.context;
    const named = (this.model.options.allow ?? []).map((name) => name.split(/[./]/)[0] as string);
    const arePresent = (): boolean =>
      this.tools().length > 0 && named.every((moduleId) => catalog.manifest(moduleId));
    await waitFor(arePresent, {
      clock: systemClock,
      timeoutMs: patienceMs,
      signal,
      onChange: catalog.onChange,
    });
  }

  async next(steps: readonly Step[]): Promise<Choice> {
    const corrections: ChatMessage[] = [];
    for (let attempt = 1; ; attempt++) {
      const tools = byFunctionName(this.tools());
      const { text, calls } = await this.model.ask(
        (resultCharacters) => [...this.opening(), ...transcript(steps, resultCharacters), ...corrections],
        [...functionsOf(tools), ...OWN_FUNCTIONS],
        this.context.signal,
      );
      // Later calls were chosen without seeing this one's result. The model makes them again if it wants them.
      const [call] = calls;
      const choice = call
        ? this.choiceOf(call, tools, steps)
        : 'Text does nothing. Call a function, or finish.';
      if (typeof choice !== 'string') return choice;
      if (attempt === ATTEMPTS) {
        const last = call ? choice : `It wrote: ${shorten(text, 300)}`;
        throw new Blocked('model', `The model gave no usable call in ${ATTEMPTS} attempts. ${last}`);
      }
      if (call) {
        const refusal = encodeJson({ status: 'not run', error: choice });
        corrections.push(...exchange(steps.length + attempt, call.name, encodeJson(call.arguments), refusal));
      } else
        corrections.push(
          { role: 'assistant', content: shorten(text, 500) },
          { role: 'user', content: choice },
        );
    }
  }

  private tools(): Tool[] {
    return this.context.catalog.callable().filter((tool) => isAllowed(tool, this.model.options.allow));
  }

  private opening(): ChatMessage[] {
    const { catalog, settings } = this.context;
    const topics = catalog
      .all()
      .filter(({ kind }) => kind === 'topic')
      .slice(0, 50)
      .map(({ id, output }) =>
        isRecord(output?.properties) ? `${id}.{${Object.keys(output.properties)}}` : id,
      );
    const system = [
      ...RULES,
      `You have at most ${settings.maxSteps} steps.`,
      topics.length > 0 && `Topics: ${topics.join(', ')}`,
      this.model.options.instructions,
    ];
    return [
      { role: 'system', content: system.filter(Boolean).join('\n') },
      {
        role: 'user',
        content: `Goal: ${this.goal.goal_text}\nIt ends when: ${this.goal.termination_conditions.join('; ')}`,
      },
    ];
  }

  /** The choice that a call stands for, or what the model is told about it. */
  private choiceOf(
    call: ChatAnswer['calls'][number],
    tools: Map<string, Tool>,
    steps: readonly Step[],
  ): Choice | string {
    const tool = tools.get(call.name);
    if (!tool && !Object.hasOwn(OWN, call.name)) {
      return `There is no function '${shorten(call.name, 80)}'.${didYouMean(call.name, [...tools.keys(), ...Object.keys(OWN)])}`;
    }
    if (call.problem) return call.problem;
    const reserved = reservedKeyIn(call.arguments);
    if (reserved) return `No field may be named ${reserved}.`;
    if (call.name === 'finish') {
      const { data, error } = OWN.finish.safeParse(call.arguments);
      if (!data) return z.prettifyError(error);
      if (data.success) return { summary: shorten(data.summary, 4000) };
      throw new Blocked('failed', `The model gave up: ${shorten(data.summary, 1000)}`);
    }
    try {
      return this.checkedStep(actionOf(call.name, call.arguments, tool), tool, steps);
    } catch (error) {
      return error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
    }
  }

  private checkedStep(action: PlanAction, tool: Tool | undefined, steps: readonly Step[]): Choice | string {
    const plan: PlanAction[] = [];
    for (const step of steps) plan[step.index] = step.action;
    const problem = new PlanCheck(this.context.catalog, plan, this.model.options.allow ?? []).problemOf(
      action,
    );
    if (problem) return problem.text;
    const filled = fillReferences(action, steps);
    const choice = { action, index: plan.length };
    if (!tool || filled.kind !== 'call') return choice;
    const repeats = (step: Step): boolean =>
      mayHaveActed(step) &&
      step.action.kind === 'call' &&
      step.action.tool === tool.id &&
      isDeepStrictEqual(step.arguments, filled.arguments);
    const doubt = steps.some(repeats)
      ? 'The model asks for a step that it has already made in this run.'
      : undefined;
    return argumentProblem(tool, filled.arguments) ?? { ...choice, doubt };
  }
}

function actionOf(name: string, values: Record<string, unknown>, tool: Tool | undefined): PlanAction {
  if (tool)
    return { kind: 'call', tool: tool.id, arguments: readReferences(values) as Record<string, unknown> };
  if (name === 'wait') return { kind: 'wait', ms: Math.round(OWN.wait.parse(values).seconds * 1000) };
  if (name === 'save_note') {
    const note = OWN.save_note.parse(values);
    return { kind: 'note', name: note.name, content: readReferences(note.content) };
  }
  const { condition, timeout_seconds: timeout } = OWN.wait_until.parse(values);
  return {
    kind: 'wait_until',
    condition: readCondition(condition),
    ...(timeout ? { timeout_ms: Math.round(timeout * 1000) } : {}),
  };
}

function readReferences(value: unknown): unknown {
  return mapLeaves(value, (leaf) => {
    if (typeof leaf === 'number' && !Number.isFinite(leaf)) throw new Error('Numbers must be finite.');
    const match = typeof leaf === 'string' && /^\$step([1-9]\d{0,3})((?:\.[^.\s]+)*)$/.exec(leaf);
    return match ? { $from: Number(match[1]) - 1, path: (match[2] as string).split('.').slice(1) } : leaf;
  });
}

function transcript(steps: readonly Step[], resultCharacters: number): ChatMessage[] {
  const latest = steps.filter((step, position) => steps[position + 1]?.index !== step.index);
  return latest.flatMap(({ index, action, status, result, error }) => {
    const [name, values] = callOf(action);
    const written = mapLeaves(values, (leaf) =>
      isReference(leaf) ? [`$step${leaf.$from + 1}`, ...leaf.path].join('.') : leaf,
    );
    const outcome = { step: index + 1, status, result, error: error && shorten(error, resultCharacters) };
    return exchange(index + 1, name, encodeJson(written), resultText(outcome, resultCharacters));
  });
}

function callOf(action: PlanAction): [name: string, values: object] {
  if (action.kind === 'call') return [functionName(action.tool), action.arguments];
  if (action.kind === 'wait') return ['wait', { seconds: action.ms / 1000 }];
  if (action.kind === 'note') return ['save_note', { name: action.name, content: action.content }];
  return ['wait_until', { condition: conditionText(action.condition) }];
}
