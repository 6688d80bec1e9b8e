import type { Unsubscribe } from '../base/closeable.js';
import { Listeners } from '../base/listeners.js';
import { didYouMean } from '../base/near-match.js';
import type { InterfaceDescription, JsonSchema, Manifest } from '../com/manifest.js';
import type { CharacterModuleName } from './protocol.js';

export const CHARACTER_MODULE_NAME: CharacterModuleName = 'vyra_character';

/** An interface of a live module, under the name that goals use: `oven_1.heat`. */
export interface Tool extends InterfaceDescription {
  id: string;
  moduleId: string;
  /** The schema of what is sent, and of what comes back or is published. */
  input: JsonSchema | undefined;
  output: JsonSchema | undefined;
}

/** The modules that are alive, and what goals may use of them. */
export class Catalog {
  private readonly modules = new Map<string, { manifest: Manifest; tools: Tool[]; changedAt: number }>();
  private readonly listeners = new Listeners();

  update({ type, manifest }: { type: 'arrived' | 'changed' | 'left'; manifest: Manifest }): void {
    const { moduleId } = manifest;
    if (type !== 'left')
      this.modules.set(moduleId, { manifest, tools: toolsOf(manifest), changedAt: performance.now() });
    else if (this.manifest(moduleId)?.instanceId === manifest.instanceId) this.modules.delete(moduleId);
    this.listeners.emit();
  }

  readonly onChange = (listener: () => void): Unsubscribe => this.listeners.add(listener);

  manifest(moduleId: string): Manifest | undefined {
    return this.modules.get(moduleId)?.manifest;
  }

  /** How long a module's manifest has stayed the same. One that is starting may yet declare more. */
  steadyMs(moduleId: string): number {
    return performance.now() - (this.modules.get(moduleId)?.changedAt ?? performance.now());
  }

  all(): Tool[] {
    return [...this.modules.values()].flatMap(({ tools }) => tools).sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  /** Services and actions. */
  callable(): Tool[] {
    return this.all().filter(({ kind }) => kind !== 'topic');
  }

  find(id: string): Tool | undefined {
    return this.modules.get(moduleOf(id))?.tools.find((tool) => tool.id === id);
  }

  /** Splits `oven_1.temperature.value` into an interface and a path. An interface's name may hold dots. */
  findSource(text: string): { tool: Tool; path: string[] } | undefined {
    const parts = text.split('.');
    for (let length = parts.length; length > 1; length--) {
      const tool = this.find(parts.slice(0, length).join('.'));
      if (tool) return { tool, path: parts.slice(length) };
    }
    return undefined;
  }

  /** Why there is no such interface. */
  explainMissing(id: string): string {
    const moduleId = moduleOf(id);
    const module = this.modules.get(moduleId);
    if (!module) {
      const others = [...this.modules].filter(([, { tools }]) => tools.length > 0).map(([name]) => name);
      const running = others.length > 0 ? ` Running now: ${others.sort().slice(0, 20).join(', ')}.` : '';
      return `no module '${moduleId}' is running.${didYouMean(moduleId, others) || running}`;
    }
    if (module.manifest.moduleName === CHARACTER_MODULE_NAME)
      return `${moduleId} is a character, which goals cannot use.`;
    const names = module.tools.map(({ name }) => name);
    const name = id.slice(moduleId.length + 1);
    const hint = didYouMean(name, names) || didYouMean(name.split('.')[0] as string, names);
    return `${moduleId} has no '${name}'.${hint || ` It has ${names.slice(0, 20).join(', ') || 'nothing'}.`}`;
  }
}

export function moduleOf(id: string): string {
  return id.split('.', 1)[0] as string;
}

/** Never the scheduler and approval services of any character, nor any module's states and parameters. */
function toolsOf({ moduleId, moduleName, interfaces }: Manifest): Tool[] {
  if (moduleName === CHARACTER_MODULE_NAME) return [];
  return interfaces
    .filter(({ name, accessLevel }) => !name.startsWith('_vyra') && accessLevel !== 'private')
    .map((described) => {
      const { request, goal, response, result, message } = described.schemas;
      const id = `${moduleId}.${described.name}`;
      return { ...described, id, moduleId, input: request ?? goal, output: response ?? result ?? message };
    });
}

/** Whether it may be called with no journal and no approval. */
export function isHarmless({ kind, readOnly, confirm }: Tool): boolean {
  return kind === 'service' && readOnly && !confirm;
}

/** Whether an allow list names a tool. */
export function isAllowed(tool: Tool, allow: readonly string[] = []): boolean {
  const names = allow.map((name) => name.replace(/^([\w-]+)\//, '$1.'));
  return tool.readOnly || names.includes(tool.id) || names.includes(`${tool.moduleId}.*`);
}
