import { ignore, settlesWithin, type WaitOptions } from '../base/waiting.js';
import type { InterfaceFactory } from '../com/factory.js';
import { builtIn } from '../com/options.js';
import type { ServiceClient } from '../com/services/client.js';

const IDLE_MS = 30_000;
/** A router checks each declaration against every client's interests, and hears them all again after a lost link. */
const MAX_IDLE_CLIENTS = 128;
const TURNS = 32;
/** Silent modules hold up the others for no longer than this. */
const TURN_MS = 1000;

interface Cached {
  readonly client: Promise<ServiceClient>;
  users: number;
}

/** Calls other modules' built-in services, through clients that are kept while they are in use. */
export class BuiltInCalls {
  readonly #clients = new Map<string, Cached>();
  /** Oldest first. */
  readonly #idle = new Map<string, NodeJS.Timeout>();
  readonly #waiting: Array<() => void> = [];
  #freeTurns = TURNS;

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
    this.#wake(id);
    cached.users++;
    try {
      return (await (await cached.client).call(request, options)) as Response;
    } finally {
      if (--cached.users === 0) this.#rest(id);
    }
  }

  /** For asking every module. Asked all at once, hundreds would time out in a router's queue, and be asked again. */
  async inTurn<Result>(ask: () => Promise<Result>): Promise<Result> {
    if (this.#freeTurns > 0) this.#freeTurns--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    const answer = (async () => ask())();
    void settlesWithin(answer, TURN_MS).then(() => {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#freeTurns++;
    });
    return answer;
  }

  #wake(id: string): void {
    clearTimeout(this.#idle.get(id));
    this.#idle.delete(id);
  }

  #rest(id: string): void {
    this.#idle.set(id, setTimeout(() => this.#drop(id), IDLE_MS).unref());
    const [oldest = id] = this.#idle.keys();
    if (this.#idle.size > MAX_IDLE_CLIENTS) this.#drop(oldest);
  }

  #drop(id: string): void {
    const cached = this.#clients.get(id);
    this.#wake(id);
    this.#clients.delete(id);
    cached?.client.then((open) => open.close()).catch(ignore);
  }
}
