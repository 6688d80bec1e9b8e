import { Closeable } from '../base/closeable.js';
import type { ActionClient, ServiceClient, VyraEntity } from '../index.js';
import type { Tool } from './catalog.js';

/** The character's clients of other modules. Each is made when a goal first needs it. */
export class ToolLinks extends Closeable {
  private readonly services = new Map<string, Promise<ServiceClient>>();
  private readonly actions = new Map<string, Promise<ActionClient>>();

  constructor(private readonly factory: VyraEntity['factory']) {
    super();
  }

  service(tool: Tool): Promise<ServiceClient> {
    return cached(this.services, tool, () => this.factory.createClient(tool.name, addressOf(tool)));
  }

  action(tool: Tool): Promise<ActionClient> {
    return cached(this.actions, tool, () => this.factory.createActionClient(tool.name, addressOf(tool)));
  }

  async reach(tool: Tool, options: { timeoutMs: number; signal: AbortSignal }): Promise<void> {
    await (await (tool.kind === 'action' ? this.action(tool) : this.service(tool))).waitForServer(options);
  }

  async call(tool: Tool, request: object, timeoutMs: number, signal?: AbortSignal): Promise<unknown> {
    return (await this.service(tool)).call(request, { timeoutMs, signal });
  }

  /** `keptSince` is the Unix time at which a kept value was published. */
  subscribe(
    tool: Tool,
    listener: (message: unknown, keptSince: number | undefined) => void,
  ): Promise<Closeable> {
    return this.factory.createSubscriber(
      tool.name,
      (message, info) => listener(message, info.retained ? (info.publishedAt ?? 0) : undefined),
      { namespace: tool.namespace ?? tool.moduleId },
    );
  }

  async close(): Promise<void> {
    const clients = [...this.services.values(), ...this.actions.values()];
    this.services.clear();
    this.actions.clear();
    await Promise.allSettled(clients.map(async (client) => (await client).close()));
  }
}

function addressOf({ moduleId }: Tool): { moduleId: string } {
  return { moduleId };
}

function cached<Client>(
  clients: Map<string, Promise<Client>>,
  { id }: Tool,
  create: () => Promise<Client>,
): Promise<Client> {
  const client = clients.get(id) ?? create();
  if (!clients.has(id)) client.catch(() => clients.delete(id));
  clients.set(id, client);
  return client;
}
