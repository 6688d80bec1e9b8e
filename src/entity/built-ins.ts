import { VyraError } from '../base/errors.js';
import { ignore } from '../base/waiting.js';
import { builtIn } from '../com/options.js';
import type { CallContext } from '../com/services/call-context.js';
import { checkInTime } from '../state/operation.js';
import type { OperationalEvent } from '../state/transitions.js';
import type { Core } from './core.js';

/** Changes within this time are told as one. */
const CHANGE_PAUSE_MS = 20;

/** Offers what every module has below `{moduleId}/_vyra/`. docs/wire.md lists it. */
export async function openBuiltIns(core: Core): Promise<void> {
  const { factory, feeders, parameters, host, life } = core;
  const reading = builtIn({ readOnly: true, idempotent: true });
  const changing = builtIn({ anyState: true, operatorsOnly: true });
  const history = (): unknown => ({
    entries: [feeders.state, feeders.news, feeders.error].flatMap((feeder) => feeder.history),
  });

  const transition = (request: unknown, context: CallContext): Promise<unknown> =>
    life.operation.run(Object(request).event as OperationalEvent, [], () => {
      host.checkUncontested();
      checkInTime(context);
    });
  const getParameters = (request: unknown): unknown => {
    const { name } = Object(request);
    return {
      values: name === undefined ? parameters.wireValues() : { [name]: parameters.get(name).wireValue },
    };
  };
  const setParameter = async (request: unknown): Promise<unknown> => {
    const { name, value } = Object(request);
    const parameter = parameters.get(name);
    host.checkUncontested();
    if (parameter.describe().readOnly)
      throw new VyraError('REJECTED', `The parameter '${name}' is read-only.`);
    await parameter.set(value);
    return { name, value: parameter.wireValue };
  };
  const { moduleId, moduleName, moduleVersion } = core.settings;

  const [changed, values] = await Promise.all([
    factory.createPublisher('_vyra/changed', builtIn({ maxBlockMs: 0 })),
    factory.createPublisher('_vyra/parameters', builtIn({ keepLast: true, maxBlockMs: 0 })),
    ...[feeders.state, feeders.news, feeders.error].map((feeder) => feeder.open(factory)),
    feeders.available.open(factory, () => ({
      moduleId,
      moduleName,
      moduleVersion,
      instanceId: host.instanceId,
      states: life.machine.states,
    })),
    factory.createServer('_vyra/manifest', () => core.manifest(), reading),
    factory.createServer('_vyra/stats', () => ({ stats: core.stats() }), reading),
    factory.createServer('_vyra/history', history, reading),
    factory.createServer('_vyra/transition', transition, changing),
    factory.createServer('_vyra/parameters/get', getParameters, reading),
    factory.createServer('_vyra/parameters/set', setParameter, changing),
  ]);

  core.parameterChanges.add(() => void values.publish({ values: parameters.wireValues() }).catch(ignore));
  let planned = false;
  core.changes.add(() => {
    if (planned) return;
    planned = true;
    setTimeout(() => {
      planned = false;
      changed.publish({}).catch(ignore);
    }, CHANGE_PAUSE_MS).unref();
  });
}
