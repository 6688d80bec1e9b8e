import { digestChunk, isId } from './names.js';

/** The keys of presence tokens, without the domain. docs/wire.md describes them. `*` stands for any. */
export const Token = {
  module: (moduleId: string, moduleName: string, hostId: string, instanceId: string): string =>
    `@vyra/module/${moduleId}/${moduleName === '*' || isId(moduleName) ? moduleName : digestChunk(moduleName)}/${hostId}/${instanceId}`,
  /** A module serves `{namespace}/{name}`. `root` is the namespace's first chunk. */
  serves: (root: string, key: string, moduleId: string, sharing: 'replica' | 'sole' | '*'): string =>
    `@vyra/serves/${root}/${key === '*' ? key : digestChunk(key)}/${moduleId}/${sharing}`,
  /** An instance hears a pattern on the protocol that carries the token. */
  hears: (instanceId: string, pattern: string): string => `@vyra/hears/${instanceId}/${digestChunk(pattern)}`,
  /** A publisher keeps a value, and hands it out on this same key. */
  kept: (stream: string, key: string): string => `@vyra/kept/${stream}/${key}`,
  /** An action client lives. */
  caller: (id: string): string => `@vyra/caller/${id}`,
};

/** One running copy of a module. */
export interface ModuleHolder {
  moduleId: string;
  /** Equal for holders that share an id lock, of which only one can be alive. */
  hostId: string;
  instanceId: string;
}

export function readModuleToken(token: string): ModuleHolder {
  const [, , moduleId = '', , hostId = '', instanceId = ''] = token.split('/');
  return { moduleId, hostId, instanceId };
}

export function readServesToken(token: string): { moduleId: string; replica: boolean } {
  const [, , , , moduleId = '', sharing] = token.split('/');
  return { moduleId, replica: sharing === 'replica' };
}

export function readKeptToken(token: string): { stream: string; key: string } {
  const [, , stream = '', ...key] = token.split('/');
  return { stream, key: key.join('/') };
}
