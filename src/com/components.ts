import { InterfaceError } from '../base/errors.js';
import type { ActionHandlers } from './actions/goal-keeper.js';
import {
  ActionBlueprint,
  type AnyBlueprint,
  PublisherBlueprint,
  ServiceBlueprint,
  SubscriberBlueprint,
} from './blueprints.js';
import type { TargetOptions } from './options.js';
import type { Publisher } from './topics/publisher.js';

export type DecorationKind = 'service' | 'publisher' | 'subscriber' | 'execute' | 'onGoal' | 'onCancel';

/** One decorator on one method. */
export interface Decoration {
  readonly kind: DecorationKind;
  readonly method: string;
  readonly name: string;
  readonly options: Pick<TargetOptions, 'namespace' | 'moduleId' | 'moduleName'>;
}

/** A decorated method of a component, and the interface that it belongs to. */
export interface DecoratedMethod {
  /** The method's name. */
  method: string;
  /** The three methods of an action share one blueprint. */
  role: DecorationKind;
  blueprint: AnyBlueprint;
}

const PLAIN_BLUEPRINTS: Partial<Record<DecorationKind, new (options: { name: string }) => AnyBlueprint>> = {
  service: ServiceBlueprint,
  publisher: PublisherBlueprint,
  subscriber: SubscriberBlueprint,
};

/** By instance for standard decorators, and by prototype for experimental ones. */
const decorations = new WeakMap<object, Decoration[]>();
const described = new WeakMap<object, DecoratedMethod[]>();
/** `null` for a decoration that a subclass has replaced: the subclass's method does the publishing. */
const publishers = new WeakMap<object, Map<Decoration, Publisher | null>>();
const origins = new WeakMap<AnyBlueprint, { component: object; decoration: Decoration }>();

export function noteDecoration(holder: object, decoration: Decoration): void {
  decorations.set(holder, [...(decorations.get(holder) ?? []), decoration]);
}

export function publishersOf(component: object): Map<Decoration, Publisher | null> {
  const known = publishers.get(component) ?? new Map();
  publishers.set(component, known);
  return known;
}

/** Lets the decorated method behind a blueprint, if there is one, publish. */
export function connectPublisher(blueprint: AnyBlueprint, publisher: Publisher): void {
  const origin = origins.get(blueprint);
  if (origin) publishersOf(origin.component).set(origin.decoration, publisher);
}

/** The decorated methods of a component, inherited ones too. Each component has blueprints of its own. */
export function getDecoratedMethods(component: object): DecoratedMethod[] {
  if (typeof component !== 'object' || component === null) {
    throw new InterfaceError('INVALID_CONFIG', 'A component is an instance of a class, such as new Oven().');
  }
  const methods = described.get(component) ?? describe(component);
  described.set(component, methods);
  return [...methods];
}

/** Attaches a component's methods to its blueprints. `namespace` is for those that name no target of their own. */
export function bindDecoratedCallbacks(
  component: object,
  options: { namespace?: string | undefined } = {},
): AnyBlueprint[] {
  const methods = getDecoratedMethods(component);
  const bound =
    (method: string) =>
    (...args: unknown[]): never =>
      (component as Record<string, (...args: unknown[]) => never>)[method]?.(...args) as never;
  const blueprints = [...new Set(methods.map(({ blueprint }) => blueprint))];
  for (const blueprint of blueprints) {
    const own = methods.filter((each) => each.blueprint === blueprint);
    const target: TargetOptions = blueprint.options;
    if (options.namespace !== undefined && (target.moduleId ?? target.moduleName) === undefined) {
      target.namespace ??= options.namespace;
    }
    if (blueprint.isBound) continue;
    if (blueprint.kind !== 'action') blueprint.bindCallback(bound(blueprint.method as string));
    else if (blueprint.method === undefined) {
      throw new InterfaceError(
        'INVALID_CONFIG',
        `The action '${blueprint.name}' has no method with @remoteActionServer.execute.`,
      );
    } else {
      blueprint.bindCallback(
        Object.fromEntries(own.map(({ role, method }) => [role, bound(method)])) as unknown as ActionHandlers,
      );
    }
  }
  return blueprints;
}

function describe(component: object): DecoratedMethod[] {
  const all: Decoration[] = [];
  for (let holder: object | null = component; holder; holder = Object.getPrototypeOf(holder)) {
    all.unshift(...(decorations.get(holder) ?? []));
  }
  const identity = ({ kind, method, name, options }: Decoration): string =>
    [kind, method, name, options.namespace, options.moduleId, options.moduleName].join(' ');
  const current = [...new Map(all.map((decoration) => [identity(decoration), decoration])).values()];
  for (const decoration of all)
    if (!current.includes(decoration)) publishersOf(component).set(decoration, null);

  const actions = new Map<string, ActionBlueprint>();
  const roles = new Set<string>();
  return current.map((decoration) => {
    const { kind, method, name, options } = decoration;
    const Plain = PLAIN_BLUEPRINTS[kind];
    if (Plain) {
      const blueprint: AnyBlueprint = new Plain({ ...options, name });
      blueprint.method = method;
      origins.set(blueprint, { component, decoration });
      return { method, role: kind, blueprint };
    }
    if (roles.has(`${name} ${kind}`)) {
      throw new InterfaceError(
        'CONFLICT',
        `The action '${name}' has two methods with @remoteActionServer.${kind}.`,
      );
    }
    roles.add(`${name} ${kind}`);
    const blueprint = actions.get(name) ?? new ActionBlueprint({ name });
    actions.set(name, blueprint);
    Object.assign(blueprint.options, options);
    if (kind === 'execute') blueprint.method = method;
    return { method, role: kind, blueprint };
  });
}
