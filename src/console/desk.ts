import { VyraError } from '../base/errors.js';
import { decodeJson } from '../base/json.js';
import { ignore } from '../base/waiting.js';
import type { InterfaceDescription } from '../com/manifest.js';
import type { ServiceClient } from '../com/services/client.js';
import type { VyraEntity } from '../index.js';
import { reachOptions } from './reach.js';
import { Roster } from './roster.js';
import { SentGoals } from './sent-goals.js';
import { valueText, WHOLE_LENGTH } from './value-text.js';
import type { RequestName, Requests, Target } from './wire.js';

/** A command that took longer to come, over a stalled network or past a frozen server, is no longer meant. */
const LATEST_COMMAND_MS = 5000;
const MOST_CLIENTS = 1000;

/** The requests that need nothing of the page that made them. */
export type DeskRequest = Exclude<RequestName, 'watch' | 'unwatch'>;

type Handlers = {
  [Name in DeskRequest]: (ask: Requests[Name]['ask'], delayMs: number) => Promise<Requests[Name]['answer']>;
};

/** Carries out what pages ask, through the console's own module. Every rule about what may run is here. */
export class Desk {
  readonly roster = new Roster();
  readonly goals: SentGoals;
  /** The least recently used first. */
  readonly #clients = new Map<string, Promise<ServiceClient>>();

  constructor(
    readonly entity: VyraEntity,
    readonly readOnly: boolean,
  ) {
    this.goals = new SentGoals(entity);
  }

  readonly handlers: Handlers = {
    call: async ({ json, confirmed, timeoutMs, ...target }, delayMs) => {
      const service = this.#find('service', target);
      if (!service.readOnly) this.#admit(delayMs);
      checkConfirmed(service, confirmed);
      const request = decodeJson(json);
      const client = await this.#client(target.moduleId, service);
      return valueText(await client.call(request, { timeoutMs }), WHOLE_LENGTH);
    },
    sendGoal: async ({ json, confirmed, goalId, ...target }, delayMs) => {
      const action = this.#find('action', target);
      this.#admit(delayMs);
      checkConfirmed(action, confirmed);
      await this.goals.follow('send', { moduleId: target.moduleId, action, goalId, goal: decodeJson(json) });
      return null;
    },
    attachGoal: async ({ json, goalId, ...target }) => {
      const action = this.#find('action', target);
      await this.goals.follow('attach', {
        moduleId: target.moduleId,
        action,
        goalId,
        goal: decodeJson(json),
      });
      return null;
    },
    cancelGoal: async ({ goalId }, delayMs) => {
      this.#admit(delayMs);
      return this.goals.cancel(goalId);
    },
    transition: async ({ moduleId, event }, delayMs) => {
      this.#admit(delayMs);
      this.roster.present(moduleId);
      await this.entity.transition(event, { moduleId });
      return null;
    },
    parameters: async ({ moduleId }) => {
      this.roster.present(moduleId);
      const values = await this.entity.parametersOf(moduleId).list();
      return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, valueText(value)]));
    },
    setParameter: async ({ moduleId, name, json }, delayMs) => {
      this.#admit(delayMs);
      this.roster.present(moduleId);
      await this.entity.parametersOf(moduleId).set(name, decodeJson(json));
      return null;
    },
    stats: async ({ moduleId }) => {
      this.roster.present(moduleId);
      return this.entity.statsOf(moduleId);
    },
    forget: async ({ moduleId }, delayMs) => {
      this.#admit(delayMs);
      this.roster.forget(moduleId);
      return null;
    },
  };

  /** Lets a command through. */
  #admit(delayMs: number): void {
    if (this.readOnly) throw new VyraError('DENIED', 'This console is read-only.');
    if (delayMs <= LATEST_COMMAND_MS) return;
    const seconds = Math.round(delayMs / 1000);
    throw new VyraError('TIMEOUT', `The command took ${seconds} s to reach the console, so it was dropped.`);
  }

  #find(kind: 'service' | 'action', { moduleId, name }: Target): InterfaceDescription {
    return this.roster.offered(
      moduleId,
      (each) => each.kind === kind && each.name === name,
      `${kind} '${name}'`,
    );
  }

  #client(moduleId: string, service: InterfaceDescription): Promise<ServiceClient> {
    const options = { moduleId, ...reachOptions(this.entity, service) };
    const id = JSON.stringify([service.name, options]);
    const client = this.#clients.get(id) ?? this.entity.factory.createClient(service.name, options);
    this.#clients.delete(id);
    this.#clients.set(id, client);
    client.catch(() => this.#clients.delete(id));
    for (const [oldestId, oldest] of this.#clients) {
      if (this.#clients.size <= MOST_CLIENTS) break;
      this.#clients.delete(oldestId);
      oldest.then((each) => each.close()).catch(ignore);
    }
    return client;
  }
}

function checkConfirmed({ confirm, key }: InterfaceDescription, confirmed: boolean | undefined): void {
  if (confirm && !confirmed) throw new VyraError('REJECTED', `${key} needs a confirmation. Send it again.`);
}
