import { messageOf, VyraError } from '../base/errors.js';
import { encodeJson } from '../base/json.js';
import { Listeners } from '../base/listeners.js';
import { Blocked } from './blocked.js';
import { isHarmless } from './catalog.js';
import { isoTime } from './clock.js';
import type { Workshop } from './goal-runner.js';
import { argumentProblem } from './plan-check.js';
import { type ChatAnswer, type ChatMessage, exchange, type ModelClient } from './planners/model-client.js';
import { byFunctionName, DATA_RULE, functionsOf, resultText } from './planners/model-tools.js';
import type { ConversationLine, SchedulerStatus } from './protocol.js';
import { shorten } from './text/plan-text.js';

const MAX_LINES = 200;
const LINES_FOR_MODEL = 6;
const MAX_LOOKUPS = 8;
const MAX_OPEN_QUESTIONS = 4;

const RULES = [
  'You answer questions about a cell of machines. Look things up with the functions, which only read.',
  "You cannot make anything happen. For that the person must start a message with 'goal:'.",
  DATA_RULE,
];

/** What people and the character have said, and the answers to text that is no goal or command. */
export class Conversation {
  readonly lines: ConversationLine[] = [];
  readonly onLine = new Listeners<[ConversationLine]>();
  private openQuestions = 0;

  constructor(
    private readonly shop: Workshop,
    private readonly status: () => SchedulerStatus,
  ) {}

  say(from: ConversationLine['from'], text: string): void {
    const line = {
      seq: (this.lines.at(-1)?.seq ?? 0) + 1,
      time: isoTime(this.shop.settings.clock.now()),
      from,
      text,
    };
    if (this.lines.push(line) > MAX_LINES) this.lines.shift();
    this.onLine.emit(line);
  }

  /** Answers the last line. */
  async answer(text: string, signal: AbortSignal): Promise<string> {
    const { model } = this.shop.plans;
    if (!model || /^(?:help|status|\?)$/i.test(text.trim()))
      return `${this.statusText()}\n\n${this.helpText()}`;
    if (this.openQuestions >= MAX_OPEN_QUESTIONS) {
      throw new VyraError(
        'OVERLOADED',
        `The model is answering ${MAX_OPEN_QUESTIONS} questions already. Ask again later.`,
      );
    }
    this.openQuestions++;
    try {
      return await this.ask(model, text, signal);
    } catch (error) {
      if (error instanceof Blocked) return `${error.message}\n\n${this.statusText()}`;
      throw error;
    } finally {
      this.openQuestions--;
    }
  }

  private async ask(model: ModelClient, question: string, signal: AbortSignal): Promise<string> {
    const system = [...RULES, this.statusText(), model.options.instructions].filter(Boolean).join('\n');
    const earlier = this.lines.slice(-1 - LINES_FOR_MODEL, -1);
    const lookups: Array<{ call: ChatAnswer['calls'][number]; outcome: Record<string, unknown> }> = [];
    const compose = (characters: number): ChatMessage[] => [
      { role: 'system', content: system },
      ...earlier.map(
        ({ from, text }): ChatMessage => ({
          role: from === 'person' ? 'user' : 'assistant',
          content: shorten(text, characters),
        }),
      ),
      { role: 'user', content: question },
      ...lookups.flatMap(({ call, outcome }, index) =>
        exchange(index + 1, call.name, encodeJson(call.arguments), resultText(outcome, characters)),
      ),
    ];
    while (lookups.length < MAX_LOOKUPS) {
      // The allow list is for goals. A question moves nothing.
      const tools = byFunctionName(this.shop.catalog.callable().filter(isHarmless));
      const { text, calls } = await model.ask(compose, functionsOf(tools), signal);
      if (calls.length === 0) return shorten(text.trim(), 8000) || 'The model gave an empty answer.';
      for (const call of calls.slice(0, MAX_LOOKUPS - lookups.length)) {
        lookups.push({ call, outcome: await this.lookUp(tools.get(call.name)?.id, call, signal) });
      }
    }
    return `The model looked ${MAX_LOOKUPS} things up and gave no answer.`;
  }

  private async lookUp(
    id: string | undefined,
    call: ChatAnswer['calls'][number],
    signal: AbortSignal,
  ): Promise<Record<string, unknown>> {
    const { catalog, links, settings } = this.shop;
    const tool = id === undefined ? undefined : catalog.find(id);
    if (!tool || !isHarmless(tool)) return { error: 'There is no such function.' };
    const problem = call.problem ?? argumentProblem(tool, call.arguments);
    if (problem) return { error: problem };
    try {
      return { result: await links.call(tool, call.arguments, settings.callTimeoutMs, signal) };
    } catch (error) {
      return { error: shorten(messageOf(error), 500) };
    }
  }

  private statusText(): string {
    const { character, state, execution, current, approvals, counts } = this.status();
    const doing = current ? `is running '${current.name}' (${current.goal_id})` : `is ${state}`;
    const totals = Object.entries(counts)
      .filter(([, count]) => count > 0)
      .map(([status, count]) => `${count} ${status}`);
    return [
      `${character} ${doing}${execution === 'autonomous' ? '' : `, and execution is ${execution}`}.`,
      `Goals: ${totals.join(', ') || 'none'}.`,
      ...approvals.map(({ approval_id: id, tool }) => `${tool} waits for approval: ${id}.`),
    ].join(' ');
  }

  private helpText(): string {
    const { catalog, plans } = this.shop;
    const list = (names: string[]): string =>
      names.length > 40 ? `${names.slice(0, 40).join(', ')}, …` : names.join(', ') || 'none';
    return [
      'To give a goal: goal: module.interface name=value, then wait until module.topic.field >= 5, then wait 5s',
      'Commands: proceed, reuse, rerun, terminate or clear-cache, each with a goal id.',
      `Recipes: ${list([...plans.recipes.keys()])}`,
      `Interfaces: ${list(catalog.callable().map(({ id }) => id))}`,
      ...(plans.model
        ? []
        : ['For answers and goals in plain language, give the character a model in vyra.yaml.']),
    ].join('\n');
  }
}
