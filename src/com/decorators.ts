import { InterfaceError } from '../base/errors.js';
import type { GoalHandle } from './actions/goal-handle.js';
import { type Decoration, type DecorationKind, noteDecoration, publishersOf } from './components.js';
import { checkName } from './names.js';
import type { ActionServerOptions, PublisherOptions, ServerOptions, SubscriberOptions } from './options.js';
import type { CallContext } from './services/call-context.js';
import type { MessageInfo } from './topics/subscriber.js';

type AnyMethod = (...args: never[]) => unknown;

/** A decorator for methods of one shape. It works as a standard decorator and under `experimentalDecorators`. */
export interface RemoteDecorator<Shape extends AnyMethod> {
  <Method extends Shape>(method: Method, context: Pick<ClassMethodDecoratorContext, 'kind' | 'name'>): void;
  <Method extends Shape>(prototype: object, name: string, descriptor: TypedPropertyDescriptor<Method>): void;
}

/** What every decorator takes besides its interface's options. */
export interface Named {
  /** Default: the method's. */
  name?: string | undefined;
}

type Maybe<T> = T | PromiseLike<T>;
/** Without a schema, a method may give its parameter any type. */
type Given<T> = unknown extends T ? never : T;

/** Offers a method as a service. */
export function remoteService<Request = unknown, Response = unknown>(
  options: ServerOptions<Request, Response> & Named = {},
): RemoteDecorator<(request: Given<Request>, context: CallContext) => Maybe<Response>> {
  return decorator('service', options);
}

/** Publishes what an async method returns, unless that is `undefined`. */
export function remotePublisher<Message = unknown>(
  options: PublisherOptions<Message> & Named = {},
): RemoteDecorator<(...args: never[]) => Promise<Message | undefined>> {
  return decorator('publisher', options);
}

/** Calls a method with each message of a topic. */
export function remoteSubscriber<Message = unknown>(
  options: SubscriberOptions<Message> & Named = {},
): RemoteDecorator<(message: Given<Message>, info: MessageInfo) => unknown> {
  return decorator('subscriber', options);
}

/** Offers methods that share a `name` as an action. Only `execute` is needed. Options may stand on any of them. */
export const remoteActionServer = {
  /** Does the work, and returns the result. */
  execute<Goal = unknown, Feedback = unknown, Result = unknown>(
    options: ActionServerOptions<Goal, Feedback, Result> & Named = {},
    // biome-ignore lint/suspicious/noConfusingVoidType: a method that only calls handle.succeed() must fit
  ): RemoteDecorator<(handle: GoalHandle<Given<Goal>, Feedback, Result>) => Maybe<Result | void>> {
    return decorator('execute', options);
  },
  /** True accepts a goal. False refuses it, and so does a string, which is the reason. */
  onGoal<Goal = unknown>(
    options: ActionServerOptions<Goal> & { name: string },
  ): RemoteDecorator<(goal: Given<Goal>, context: CallContext) => Maybe<boolean | string>> {
    return decorator('onGoal', options);
  },
  /** False refuses a cancel. */
  onCancel(
    options: ActionServerOptions & { name: string },
  ): RemoteDecorator<(handle: never) => Maybe<boolean>> {
    return decorator('onCancel', options);
  },
};

function decorator<Shape extends AnyMethod>(kind: DecorationKind, given: Named): RemoteDecorator<Shape> {
  if (typeof given !== 'object' || given.constructor !== Object) {
    throw new InterfaceError(
      'INVALID_CONFIG',
      'Call the decorator, with options or without: @remoteService().',
    );
  }
  const describe = (key: string | symbol, isPlainMethod: boolean): Decoration => {
    const method = String(key);
    if (!isPlainMethod || typeof key !== 'string') {
      throw new InterfaceError(
        'INVALID_CONFIG',
        `${method} cannot be remote: it must be a named method, neither static nor #private.`,
      );
    }
    const { name = method, ...options } = given;
    return { kind, method, name: checkName('name', name, { wildcards: kind === 'subscriber' }), options };
  };
  const standard = (method: AnyMethod, context: ClassMethodDecoratorContext): AnyMethod | undefined => {
    const decoration = describe(
      context.name,
      context.kind === 'method' && !context.static && !context.private,
    );
    context.addInitializer(function (this: unknown) {
      noteDecoration(this as object, decoration);
    });
    return kind === 'publisher' ? publishing(method, decoration) : undefined;
  };
  const legacy = (prototype: object, key: string, descriptor: PropertyDescriptor | undefined): void => {
    const decoration = describe(
      key,
      typeof prototype !== 'function' && typeof descriptor?.value === 'function',
    );
    noteDecoration(prototype, decoration);
    if (kind === 'publisher' && descriptor) descriptor.value = publishing(descriptor.value, decoration);
  };
  const either = (target: object, second: unknown, descriptor?: PropertyDescriptor): unknown =>
    typeof second === 'object'
      ? standard(target as AnyMethod, second as ClassMethodDecoratorContext)
      : legacy(target, second as string, descriptor);
  return either as RemoteDecorator<Shape>;
}

function publishing(method: AnyMethod, decoration: Decoration): AnyMethod {
  return async function (this: object, ...args: never[]): Promise<unknown> {
    const publisher = publishersOf(this).get(decoration);
    if (publisher === undefined) {
      throw new InterfaceError(
        'UNAVAILABLE',
        `${decoration.method} cannot publish yet. Pass its component to entity.setInterfaces first.`,
      );
    }
    const message = await method.apply(this, args);
    if (message !== undefined) await publisher?.publish(message);
    return message;
  };
}
