import { isDeepStrictEqual } from 'node:util';
import type { Closeable } from '../base/closeable.js';
import type { WaitOptions } from '../base/waiting.js';
import { builtIn } from '../com/options.js';
import type { Discovery } from './discovery.js';

interface Values {
  values: Record<string, unknown>;
}

/** The parameters of another module. */
export interface RemoteParameters {
  list(options?: WaitOptions): Promise<Record<string, unknown>>;
  get(name: string, options?: WaitOptions): Promise<unknown>;
  /** Resolves once the module has checked and stored the value. */
  set(name: string, value: unknown, options?: WaitOptions): Promise<void>;
  /** Hears each parameter's present value, then its changes. */
  watch(listener: (name: string, value: unknown) => void): Promise<Closeable>;
}

export function remoteParameters({ calls, factory }: Discovery, moduleId: string): RemoteParameters {
  const read = async (request: object, options?: WaitOptions): Promise<Values['values']> =>
    (await calls.call<Values>(moduleId, 'parameters/get', request, options)).values;
  return {
    list: (options) => read({}, options),
    get: async (name, options) => (await read({ name }, options))[name],
    set: async (name, value, options) => {
      await calls.call(moduleId, 'parameters/set', { name, value }, options);
    },
    watch: (listener) => {
      const known = new Map<string, unknown>();
      const hear = ({ values }: Values): Promise<unknown> =>
        Promise.all(
          Object.entries(values).map(async ([name, value]) => {
            if (known.has(name) && isDeepStrictEqual(known.get(name), value)) return;
            known.set(name, value);
            await listener(name, value);
          }),
        );
      return factory.createSubscriber('_vyra/parameters', hear, builtIn({ moduleId }));
    },
  };
}
