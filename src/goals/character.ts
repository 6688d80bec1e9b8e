import { Closeable } from '../base/closeable.js';
import { messageOf, VyraError } from '../base/errors.js';
import { ignore } from '../base/waiting.js';
import type { InternalOptions, ServerOptions } from '../com/options.js';
import type { VyraEntity } from '../index.js';
import { Catalog } from './catalog.js';
import type { Changes } from './changes.js';
import { CharacterServiceSet, type Handler } from './character-services.js';
import { Dispatcher } from './dispatcher.js';
import { GoalBook } from './goal-book.js';
import { summaryOf } from './goal-record.js';
import type { GoalStore, Shelf } from './goal-store.js';
import type { Settings } from './options.js';
import type { ModelClient } from './planners/model-client.js';
import { PlanSource } from './planners/plan-source.js';
import type { CharacterServices, CharacterTopics, CognitiveTopics, SchedulerEvent } from './protocol.js';
import { SERVICES, type ServiceName } from './service-table.js';
import type { RecipeText } from './text/plan-reader.js';
import { ToolLinks } from './tool-links.js';

/** Feedback reaches the status topic at most this often. */
const FEEDBACK_MS = 100;

type Topics = CharacterTopics & CognitiveTopics;

const TOPICS: Record<keyof Topics, string> = {
  status: "The scheduler's status and the running plan.",
  goal_changed: 'Each change of a goal.',
  event: 'The event log.',
  conversation: 'What people and the character say.',
  goal: 'Announces a submitted goal.',
  result: 'How a run ended.',
};

/** What stays the same each time that a scheduler takes over. */
export interface CharacterParts {
  settings: Settings;
  recipes: ReadonlyMap<string, RecipeText>;
  model: ModelClient | undefined;
}

/** A character on the bus, for as long as its scheduler holds the database. */
export class Character extends Closeable {
  private readonly services: CharacterServiceSet;
  private readonly catalog = new Catalog();
  private readonly book: GoalBook;
  private readonly links: ToolLinks;
  private readonly dispatcher: Dispatcher;
  private readonly closing = new AbortController();
  private readonly publishers = new Map<string, { publish(message: unknown): Promise<void> }>();
  private statusTimer: NodeJS.Timeout | undefined;
  private closed: Promise<void> | undefined;

  constructor(
    readonly entity: VyraEntity,
    store: GoalStore,
    shelf: Shelf,
    parts: CharacterParts,
  ) {
    super();
    const { settings, recipes, model } = parts;
    this.book = new GoalBook(store, shelf, settings);
    this.links = new ToolLinks(entity.factory);
    const plans = new PlanSource(recipes, model, this.catalog);
    const shop = { book: this.book, catalog: this.catalog, links: this.links, plans, settings };
    this.dispatcher = new Dispatcher(shop, (error) => {
      entity.setDegraded('goals', error === undefined ? undefined : messageOf(error));
      if (error !== undefined) entity.logger.error(messageOf(error));
    });
    this.services = new CharacterServiceSet(shop, this.dispatcher, this.closing.signal);
  }

  async start(): Promise<void> {
    const { entity } = this;
    await entity.watchModules((event) => this.catalog.update(event));
    for (const [name, description] of Object.entries(TOPICS)) {
      const isCognitive = name === 'goal' || name === 'result';
      const publisher = isCognitive
        ? await entity.factory.createPublisher(`${entity.moduleId}/${name}`, {
            description,
            namespace: 'cognitive',
          })
        : await entity.factory.createPublisher(name, { description, keepLast: name === 'status' });
      this.publishers.set(name, publisher);
    }
    this.book.commits.add((changes, events) => this.announce(changes, events));
    this.services.conversation.onLine.add((line) => this.publish('conversation', line));
    this.dispatcher.feedbacks.add(() => {
      this.statusTimer ??= setTimeout(() => this.publishStatus(), FEEDBACK_MS);
    });
    entity.stateMachine.onChange(() => this.followModuleState());
    this.publishStatus();
    for (const name of Object.keys(SERVICES) as ServiceName[]) await this.serve(name);
    this.dispatcher.wake();
  }

  /** Stops work, while the links are still open. The entity is its owner's to close. */
  close(): Promise<void> {
    this.closing.abort();
    this.closed ??= this.dispatcher.close().finally(() => {
      clearTimeout(this.statusTimer);
      return this.links.close();
    });
    return this.closed;
  }

  /** Answers a request that has passed its schema. */
  async answer(name: ServiceName, request: unknown, caller?: string): Promise<unknown> {
    const { operational } = this.entity.states;
    if (this.closing.signal.aborted)
      throw new VyraError('UNAVAILABLE', `${this.entity.moduleId} is closing.`);
    if (mayStartWork(name, request) && operational !== 'running') {
      throw new VyraError(
        'REJECTED',
        `The module ${this.entity.moduleId} is ${operational}. Resume it first.`,
      );
    }
    return (this.services.handlers[name] as Handler<ServiceName>)(request as never, caller);
  }

  private async serve(name: ServiceName): Promise<void> {
    const { description, request, nature } = SERVICES[name];
    const options: ServerOptions & InternalOptions = {
      description,
      request,
      readOnly: nature === 'reads',
      anyState: nature === 'halts',
      operatorsOnly: nature === 'decides',
    };
    await this.entity.factory.createServer(
      name,
      (values, { caller }) => this.answer(name, values, caller).catch(stateOutcome),
      options,
    );
  }

  /** Pausing or stopping the module is a Stop. Closing it is not. */
  private followModuleState(): void {
    const { operational, lifecycle } = this.entity.states;
    if (lifecycle !== 'ready') this.close().catch(ignore);
    if (operational === 'running' || this.closing.signal.aborted) return;
    if (this.book.controls.execution === 'stopped') return;
    this.services.commands
      .control({ command: 'stop' })
      .catch((error) => this.entity.logger.error(messageOf(error)));
  }

  private announce(changes: Changes, events: SchedulerEvent[]): void {
    const { entity } = this;
    for (const [goalId, { before, after }] of changes.goals) {
      if (after && !before) {
        const { name, description, termination_conditions } = after;
        this.publish('goal', { goal_id: goalId, name, description, termination_conditions });
      }
    }
    for (const event of events) {
      this.publish('event', event);
      // News is logged too.
      if (['completed', 'blocked', 'approval'].includes(event.type)) {
        entity.publishNews(event.message, { level: event.level, data: { goal_id: event.goal_id } });
      } else entity.logger[event.level](event.message);
    }
    for (const result of changes.results) this.publish('result', result);
    for (const [goalId, { after }] of changes.goals) {
      this.publish('goal_changed', { goal_id: goalId, goal: after ? summaryOf(after) : null });
    }
    if (events.length > 0 || changes.goals.size > 0) this.publishStatus();
  }

  private publishStatus(): void {
    clearTimeout(this.statusTimer);
    this.statusTimer = undefined;
    this.publish('status', this.services.status());
  }

  private publish<Name extends keyof Topics>(name: Name, message: Topics[Name]): void {
    this.publishers
      .get(name)
      ?.publish(message)
      .catch((error) => this.entity.logger.debug(messageOf(error)));
  }
}

function mayStartWork(name: ServiceName, request: unknown): boolean {
  if (name !== 'control') return name !== 'terminate' && SERVICES[name].nature !== 'reads';
  const { command = 'stop', enabled } = request as CharacterServices['control']['request'];
  return command !== 'stop' || enabled === true;
}

/** A refused command changed nothing. Unless that is stated, its caller is told that it failed. */
function stateOutcome(error: unknown): never {
  if (!(error instanceof VyraError)) throw error;
  throw new VyraError(error.code, error.message, { outcome: error.outcome, path: error.path });
}
