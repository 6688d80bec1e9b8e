import { VyraError } from '../../base/errors.js';
import { Listeners } from '../../base/listeners.js';
import type { TokenWatch } from '../directory.js';
import { contestedError } from '../failures.js';
import type { TargetOptions } from '../options.js';
import type { Spec } from '../spec.js';
import { type ModuleHolder, readModuleToken, readServesToken, Token } from '../tokens.js';
import { servesToken } from './namespace-claim.js';

/** Somewhere that a name can be called: `{prefix}/{name}`. */
export interface Place {
  readonly prefix: string;
  /** The module that must be the one to answer, if that is known. */
  readonly moduleId: string | undefined;
}

/** Where a client's server is now. */
export interface Whereabouts {
  readonly places: readonly Place[];
  /** Tried when none of the places can be reached: a namespace key, which a foreign program may serve. */
  readonly fallback?: Place | undefined;
  /** Makes the error that says why nothing may be called. */
  readonly problem?: (() => VyraError) | undefined;
}

/** Follows discovery to turn `moduleId`, `moduleName` or `namespace` into places. */
export class Locator {
  readonly changes = new Listeners();
  whereabouts: Whereabouts = { places: [] };
  #watch: TokenWatch | undefined;

  static at(place: Place): Locator {
    const locator = new Locator();
    locator.whereabouts = { places: [place] };
    return locator;
  }

  /** The start of the key as the user named it. */
  static prefixOf({ host, namespace }: Spec, { moduleId, moduleName }: TargetOptions): string {
    return namespace ?? moduleId ?? moduleName ?? host.moduleId;
  }

  async open(spec: Spec, { moduleId, moduleName }: TargetOptions): Promise<this> {
    const { host, namespace, name, selection } = spec;
    const follow = async (pattern: string, read: (tokens: string[]) => Whereabouts): Promise<void> => {
      const update = (): void => {
        this.whereabouts = read([...(this.#watch?.tokens.keys() ?? [])]);
        this.changes.emit();
      };
      this.#watch = host.directory.watch(pattern, selection, update);
      await this.#watch.ready;
      update();
    };
    if (namespace !== undefined) {
      const key = `${namespace}/${name}`;
      await follow(servesToken(key, '*', '*'), (tokens) => byNamespace(namespace, key, tokens));
    } else if (moduleId === undefined && moduleName !== undefined) {
      await follow(Token.module('*', moduleName, '*', '*'), (tokens) =>
        byName(moduleName, tokens.map(readModuleToken)),
      );
    } else {
      const id = moduleId ?? host.moduleId;
      await follow(Token.module(id, '*', '*', '*'), (tokens) => byId(id, tokens.map(readModuleToken)));
    }
    return this;
  }

  async close(): Promise<void> {
    await this.#watch?.close();
  }
}

function placeOf(moduleId: string): Place {
  return { prefix: moduleId, moduleId };
}

function byId(moduleId: string, holders: ModuleHolder[]): Whereabouts {
  const contested = new Set(holders.map(({ hostId }) => hostId)).size > 1;
  return { places: [placeOf(moduleId)], problem: contested ? () => contestedError(moduleId) : undefined };
}

function byName(moduleName: string, holders: ModuleHolder[]): Whereabouts {
  const ids = [...new Set(holders.map(({ moduleId }) => moduleId))].sort();
  if (ids.length <= 1) return ids[0] === undefined ? { places: [] } : byId(ids[0], holders);
  return { places: [], problem: () => ambiguousName(moduleName, ids) };
}

export function ambiguousName(moduleName: string, ids: string[]): VyraError {
  return new VyraError(
    'CONFLICT',
    `Several modules are named '${moduleName}': ${ids.join(', ')}. Give a moduleId.`,
  );
}

function byNamespace(namespace: string, key: string, tokens: string[]): Whereabouts {
  const servers = tokens.map(readServesToken);
  const ids = [...new Set(servers.map(({ moduleId }) => moduleId))].sort();
  if (ids.length > 1 && !servers.every(({ replica }) => replica)) {
    const message = `${ids.join(' and ')} serve ${key}, and not as replicas, so none is called. Give a moduleId.`;
    return { places: [], problem: () => new VyraError('CONFLICT', message) };
  }
  return { places: ids.map(placeOf), fallback: { prefix: namespace, moduleId: undefined } };
}
