import { Listeners } from '../base/listeners.js';
import type { ActionHandlers } from './actions/goal-keeper.js';
import { checkName } from './names.js';
import type { ActionServerOptions, PublisherOptions, ServerOptions, SubscriberOptions } from './options.js';
import type { ServiceHandler } from './services/server.js';
import type { MessageCallback } from './topics/subscriber.js';

/** An interface that is described, but not yet on any network. */
export abstract class Blueprint<Options = object, Callback = unknown> {
  abstract readonly kind: 'service' | 'publisher' | 'subscriber' | 'action';
  readonly name: string;
  readonly options: Options;
  /** The decorated method behind it. */
  method: string | undefined;
  /** @internal */
  readonly bindings = new Listeners<[Callback]>();
  #callback: Callback | undefined;

  constructor({ name, ...options }: Options & { name: string }) {
    this.name = checkName('name', name, { wildcards: true });
    this.options = options as Options;
  }

  get callback(): Callback | undefined {
    return this.#callback;
  }

  get isBound(): boolean {
    return this.#callback !== undefined;
  }

  /** Attaches the code that does the work. An interface that was made from this and is pending goes live. */
  bindCallback(callback: Callback): this {
    this.#callback = callback;
    this.bindings.emit(callback);
    return this;
  }
}

/** Describes a service. */
export class ServiceBlueprint<Request = unknown, Response = unknown> extends Blueprint<
  ServerOptions<Request, Response>,
  ServiceHandler<Request, Response>
> {
  readonly kind = 'service';
}

/** Describes a publisher. It needs no callback. */
export class PublisherBlueprint<Message = unknown> extends Blueprint<PublisherOptions<Message>, unknown> {
  readonly kind = 'publisher';
}

/** Describes a subscriber. */
export class SubscriberBlueprint<Message = unknown> extends Blueprint<
  SubscriberOptions<Message>,
  MessageCallback<Message>
> {
  readonly kind = 'subscriber';
}

/** Describes an action. */
export class ActionBlueprint<Goal = unknown, Feedback = unknown, Result = unknown> extends Blueprint<
  ActionServerOptions<Goal, Feedback, Result>,
  ActionHandlers<Goal, Feedback, Result>
> {
  readonly kind = 'action';
}

/** Any of the four. */
export type AnyBlueprint = ServiceBlueprint | PublisherBlueprint | SubscriberBlueprint | ActionBlueprint;
