import { buildEntity } from 'vyra-ts';
import { tempDir } from '../support/scratch.js';

/** Builds modules that share a runtime directory. Each keeps its log as `entity.log`. */
export function modulesOf(t, defaults) {
  const runtimeDir = tempDir();
  return async (moduleName, options = {}) => {
    const log = [];
    const write = (...args) => log.push(args.at(-1));
    const entity = await buildEntity({
      moduleName,
      runtimeDir,
      dataDir: tempDir(),
      env: {},
      handleSignals: false,
      logger: { debug() {}, info: write, warn: write, error: write },
      ...defaults,
      ...options,
    });
    t.after(() => entity.close());
    return Object.assign(entity, { log });
  };
}

/** Subscribes, and gives the list that the messages are added to, with their details in `infos`. */
export async function collect(entity, name, options) {
  const messages = [];
  const infos = [];
  const add = (message, info) => {
    messages.push(message);
    infos.push(info);
  };
  await entity.factory.createSubscriber(name, add, options);
  return Object.defineProperty(messages, 'infos', { value: infos });
}
