import { ignore, type WaitOptions } from '../base/waiting.js';
import type { InterfaceFactory } from '../com/factory.js';
import { builtIn } from '../com/options.js';
import type { ServiceClient } from '../com/services/client.js';

const IDLE_MS = 30_000;

interface Cached {
  readonly client: Promise<ServiceClient>;
  users: number;
  timer?: NodeJS.Timeout;
}

/** Calls other modules' built-in services, through clients that are kept while they are in use. */
export class BuiltInCalls {
  readonly #clients = new Map<string, Cached>();

  constructor(private readonly factory: InterfaceFactory) {}

  async call<Response>(
    moduleId: string,
    name: string,
    request: unknown,
    options: WaitOptions = {},
  ): Promise<Response> {
    const id = `${moduleId} ${name}`;
    const cached = this.#clients.get(id) ?? {
      client: this.factory.createClient(`_vyra/${name}`, builtIn({ moduleId })),
      users: 0,
    };
    this.#clients.set(id, cached);
    clearTimeout(cached.timer);
    cached.users++;
    try {
      return (await (await cached.client).call(request, options)) as Response;
    } finally {
      if (--cached.users === 0) cached.timer = setTimeout(() => this.#drop(id, cached), IDLE_MS).unref();
    }
  }

  #drop(id: string, { client }: Cached): void {
    this.#clients.delete(id);
    client.then((open) => open.close()).catch(ignore);
  }
}
