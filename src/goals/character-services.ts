import { messageOf } from '../base/errors.js';
import { Conversation } from './conversation.js';
import type { Dispatcher } from './dispatcher.js';
import { GoalCommands } from './goal-commands.js';
import { runView, summaryOf, unansweredStep, viewOf } from './goal-record.js';
import type { Workshop } from './goal-runner.js';
import type { CharacterServices, Page, SchedulerStatus } from './protocol.js';
import type { ServiceName } from './service-table.js';
import { isGoalText } from './text/goal-heading.js';

const TYPED_COMMAND = /^(proceed|reuse|rerun|terminate|clear[-_ ]?cache)(?:\s+([\w-]{1,64}))?$/i;

/** Answers one service. `by` is the caller, if it is verified. */
export type Handler<Name extends ServiceName> = (
  request: CharacterServices[Name]['request'],
  by: string | undefined,
) => Promise<CharacterServices[Name]['response']>;

/** What a character's services do, apart from how they are reached. */
export class CharacterServiceSet {
  readonly conversation: Conversation;
  readonly handlers: { [Name in ServiceName]: Handler<Name> };
  readonly commands: GoalCommands;

  constructor(
    private readonly shop: Workshop,
    private readonly dispatcher: Dispatcher,
    private readonly closing: AbortSignal,
  ) {
    const { book } = shop;
    const commands = new GoalCommands(shop, dispatcher);
    this.commands = commands;
    this.conversation = new Conversation(shop, () => this.status());
    this.handlers = {
      input: ({ text }, by) => this.input(text, by),
      submit: async (request) => viewOf(await commands.submit(request)),
      update: async (request, by) => viewOf(await commands.update(request, by)),
      proceed: async ({ goal_id: id }, by) => viewOf(await commands.proceed(id, by)),
      reuse: async ({ goal_id: id }, by) => viewOf(await commands.runAgain('reuse', id, by)),
      rerun: async ({ goal_id: id }, by) => viewOf(await commands.runAgain('rerun', id, by)),
      terminate: async ({ goal_id: id }, by) => viewOf(await commands.terminate(id, by)),
      clear_cache: async ({ goal_id: id }, by) => viewOf(await commands.clearCache(id, by)),
      resolve: async (request, by) => viewOf(await commands.resolve(request, by)),
      delete: async ({ goal_id: id }, by) => ({ goal_id: (await commands.delete(id, by)).goal_id }),
      approve: async (request, by) => viewOf(await commands.approve(request, by)),
      control: (request, by) => commands.control(request, by).then(() => this.status()),
      get_status: async () => this.status(),
      get_goal: async ({ goal_id: id }) => viewOf(await book.get(id)),
      list_goals: async (request) => ({
        ...mapPage(await book.store.goals(request), summaryOf),
        total: request.status
          ? book.counts[request.status]
          : Object.values(book.counts).reduce((a, b) => a + b),
      }),
      list_runs: async (request) =>
        book.get(request.goal_id).then(async () => mapPage(await book.store.runs(request), runView)),
      list_artifacts: (request) => book.get(request.goal_id).then(() => book.store.artifacts(request)),
      list_events: (request) => book.store.events(request),
      get_conversation: async () => ({ lines: [...this.conversation.lines] }),
    };
  }

  status(): SchedulerStatus {
    const { book, plans, settings } = this.shop;
    const { runner } = this.dispatcher;
    const goal = [...book.queue.values()].find(({ status }) => status === 'executing');
    const asking = goal && unansweredStep(goal);
    return {
      character: settings.character,
      state: goal ? 'running' : book.controls.enabled ? 'waiting' : 'disabled',
      ...book.controls,
      current: goal
        ? {
            goal_id: goal.goal_id,
            name: goal.name,
            run: goal.run && runView(goal.run),
            feedback: runner?.feedback,
          }
        : null,
      approvals:
        goal && asking?.action.kind === 'call'
          ? [
              {
                approval_id: asking.step_id,
                goal_id: goal.goal_id,
                tool: asking.action.tool,
                arguments: asking.arguments ?? {},
                reason: asking.approval_reason ?? '',
              },
            ]
          : [],
      queued: book.queue.size - (goal ? 1 : 0),
      counts: { ...book.counts },
      interval_ms: settings.intervalMs,
      time_zone: settings.timeZone,
      model: settings.model?.name ?? null,
      recipes: Array.from(plans.recipes, ([name, { description, parameters }]) => ({
        name,
        description,
        parameters,
      })),
    };
  }

  private async input(text: string, by: string | undefined): ReturnType<Handler<'input'>> {
    this.conversation.say('person', text);
    try {
      const response = await this.respond(text, by);
      this.conversation.say('character', response.reply);
      return response;
    } catch (error) {
      this.conversation.say('character', messageOf(error));
      throw error;
    }
  }

  private async respond(text: string, by: string | undefined): ReturnType<Handler<'input'>> {
    if (isGoalText(text)) {
      const goal = await this.commands.submit({ text });
      return {
        kind: 'goal',
        reply: goal.blocked?.reason ?? `Added '${goal.name}' as ${goal.goal_id}.`,
        goal: viewOf(goal),
      };
    }
    const [, typed, goalId] = TYPED_COMMAND.exec(text.trim()) ?? [];
    if (!typed) return { kind: 'conversation', reply: await this.conversation.answer(text, this.closing) };
    if (!goalId) return { kind: 'command', reply: `Name the goal: ${typed} GOAL_ID` };
    const name = typed.toLowerCase().replace(/^clear.*/, 'clear_cache') as 'proceed';
    const goal = await this.handlers[name]({ goal_id: goalId }, by);
    return { kind: 'command', reply: `Took ${typed} for '${goal.name}'.`, goal };
  }
}

function mapPage<Stored, Shown>({ items, next }: Page<Stored>, show: (item: Stored) => Shown): Page<Shown> {
  return { items: items.map(show), next };
}
