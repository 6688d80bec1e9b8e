import { ignore } from '../../base/waiting.js';
import type { Declaration } from '../provider.js';
import type { Spec } from '../spec.js';
import { readModuleToken, readServesToken, Token } from '../tokens.js';

/** The keys, without the domain, on which a service or an action is offered. */
export function offeredKeys({ host, name, namespace }: Spec): string[] {
  return [...new Set([`${host.moduleId}/${name}`, `${namespace ?? host.moduleId}/${name}`])];
}

export function servesToken(key: string, moduleId: string, sharing: 'replica' | 'sole' | '*'): string {
  return Token.serves(key.slice(0, key.indexOf('/')), key, moduleId, sharing);
}

/**
 * Tells other modules that this one serves a namespace key. It is refused if the namespace is another
 * module's id, or if another serves the key and not both are replicas.
 */
export async function claimNamespace(spec: Spec, replica: boolean): Promise<Declaration | undefined> {
  const { host, selection, namespace } = spec;
  const [, key] = offeredKeys(spec);
  if (key === undefined) return undefined;
  const root = key.slice(0, key.indexOf('/'));
  const owners = host.directory.watch(Token.module(root, '*', '*', '*'), host.bus, ignore);
  const servers = host.directory.watch(servesToken(key, '*', '*'), selection, ignore);
  const check = (): void => {
    if ([...owners.tokens.keys()].some((token) => readModuleToken(token).moduleId !== host.moduleId)) {
      throw spec.refusal('CONFLICT', `its namespace '${namespace}' is the id of another module`);
    }
    const rival = [...servers.tokens.keys()]
      .map(readServesToken)
      .find((other) => other.moduleId !== host.moduleId && !(replica && other.replica));
    if (!rival) return;
    const remedy =
      spec.kind === 'service'
        ? 'Servers may share a key only if each says replicas: true'
        : 'Actions have no replicas';
    throw spec.refusal('CONFLICT', `'${rival.moduleId}' serves ${key} already. ${remedy}`);
  };
  try {
    await Promise.all([owners.ready, servers.ready]);
    check();
    return await host.directory.announce(
      servesToken(key, host.moduleId, replica ? 'replica' : 'sole'),
      selection,
    );
  } finally {
    await Promise.all([owners.close(), servers.close()]);
  }
}
