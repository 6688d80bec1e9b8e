import { VyraError } from '../base/errors.js';
import { keyMatches } from '../base/key-pattern.js';
import { didYouMean } from '../base/near-match.js';
import type { InterfaceDescription, Manifest } from '../com/manifest.js';
import type { VyraEntity, WaitOptions } from '../index.js';

type Kind = InterfaceDescription['kind'];

const COMMAND_FOR: Record<Kind, string> = {
  service: 'a service: use `vyra call`',
  topic: 'a topic: use `vyra echo`',
  action: 'an action: use `vyra send`',
};

/** A key's first chunk, which is a module id or a namespace, and the rest. */
export function splitKey(typed: string): { owner: string; name: string; key: string } {
  const key = typed.replace(/^\//, '');
  const [owner = '', ...rest] = key.split('/');
  if (owner && rest.length > 0) return { owner, name: rest.join('/'), key };
  throw new VyraError(
    'INVALID_CONFIG',
    `'${typed}' is not a key. A key is MODULE/NAME, such as oven_1/get_status; \`vyra list -i\` shows them.`,
  );
}

/** A topic, or a pattern of topics. A single chunk stands for all topics below it. */
export function topicPattern(typed: string): string {
  const key = typed.replace(/^\/|\/$/g, '');
  if (key === '**') return '*/**';
  return key.includes('/') ? key : `${key}/**`;
}

/** The modules that are there, by id. */
export async function sortedModules(entity: VyraEntity, options: WaitOptions): Promise<Manifest[]> {
  const modules = await entity.modules(options);
  return modules.toSorted((a, b) => a.moduleId.localeCompare(b.moduleId, 'en', { numeric: true }));
}

/** Sentences, with a leading space, on why no module offers a key. Nothing if one does. */
export async function keyHint(entity: VyraEntity, pattern: string, kind: Kind): Promise<string> {
  const modules = await entity.modules().catch(() => []);
  if (modules.length === 0) return noModulesHint(entity);
  const offered = modules.flatMap(({ interfaces }) => interfaces);
  const fitting = offered.filter((each) => keysOf(each).some((key) => keyMatches(pattern, key)));
  if (fitting.some((each) => each.kind === kind)) return '';
  if (fitting[0]?.key === pattern) return ` ${pattern} is ${COMMAND_FOR[fitting[0].kind]}.`;
  const known = pattern.endsWith('/**')
    ? modules.map(({ moduleId }) => `${moduleId}/**`)
    : offered.filter((each) => each.kind === kind).flatMap(keysOf);
  return didYouMean(pattern, known) || ' `vyra list -i` shows what the modules offer.';
}

/** Runs `work`. If it reached nobody, the error also says what was probably meant. */
export function withKeyHint<T>(
  entity: VyraEntity,
  key: string,
  kind: Kind,
  work: () => Promise<T>,
): Promise<T> {
  return withHint(work, () => keyHint(entity, key, kind));
}

/** Waits for a module. If it does not come, the error says which was probably meant. */
export function findModule(entity: VyraEntity, moduleId: string, options: WaitOptions): Promise<Manifest> {
  return withHint(
    () => entity.manifestOf(moduleId, options),
    async () => {
      const ids = (await entity.modules().catch(() => [])).map((manifest) => manifest.moduleId);
      if (ids.length === 0) return noModulesHint(entity);
      return ids.includes(moduleId) ? '' : didYouMean(moduleId, ids) || ' `vyra list` shows the modules.';
    },
  );
}

export function noModulesHint({ domain }: VyraEntity): string {
  const where = domain ? ` in the domain '${domain}'` : '';
  return ` No module is in sight${where}: start them with \`vyra up\`, or try \`vyra doctor\`.`;
}

async function withHint<T>(work: () => Promise<T>, hint: () => Promise<string>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const unreached =
      error instanceof VyraError &&
      error.outcome === 'not-run' &&
      ['UNAVAILABLE', 'TIMEOUT', 'NOT_FOUND'].includes(error.code);
    throw unreached ? new VyraError(error.code, error.message + (await hint()), { cause: error }) : error;
  }
}

function keysOf({ key, namespace, name }: InterfaceDescription): string[] {
  return namespace ? [key, `${namespace}/${name}`] : [key];
}
