import { VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import { ignore, waitFor } from '../base/waiting.js';
import type { TokenWatch } from '../com/directory.js';
import { contestedError } from '../com/failures.js';
import type { Host } from '../com/host.js';
import type { Declaration } from '../com/provider.js';
import { readModuleToken, readServesToken, Token } from '../com/tokens.js';
import { lockScope } from './id-lock.js';

/** A dead holder's token goes one lease after its last sign of life, and the news takes a little longer. */
const LEASES_TO_WAIT = 1.25;

/** Keeps a module's id unique across hosts, and tells others that the module is there. */
export class Identity {
  readonly #hostId: string;
  readonly #changes = new Listeners();
  #holders: TokenWatch | undefined;
  #token: Declaration | undefined;

  constructor(
    private readonly host: Host,
    private readonly onContest: (error: VyraError | undefined) => void,
  ) {
    this.#hostId = lockScope(host.settings.runtimeDir);
  }

  /** Throws DUPLICATE_ID if another host's module still holds the id after a lease. */
  async claim(): Promise<void> {
    const { host } = this;
    const { moduleId, directory, bus } = host;
    this.#holders = directory.watch(Token.module(moduleId, '*', '*', '*'), bus, () => this.#changes.emit());
    await Promise.all([this.#holders.ready, this.#checkNamespaces()]);
    await waitFor(
      this.#changes,
      () => (this.#hasRival() ? undefined : true),
      { timeoutMs: host.settings.leaseMs * LEASES_TO_WAIT },
      () =>
        new VyraError(
          'DUPLICATE_ID',
          `A module with the id '${moduleId}' is running on another host. Stop it, or set another moduleId.`,
        ),
    );
    this.#changes.add(() => {
      if (this.#hasRival() === host.contested) return;
      host.contested = !host.contested;
      this.onContest(host.contested ? contestedError(moduleId) : undefined);
    });
  }

  /** To be called once the built-in interfaces are served. */
  async announce(): Promise<void> {
    const { moduleId, instanceId, settings, directory, bus } = this.host;
    this.#token = await directory.announce(
      Token.module(moduleId, settings.moduleName, this.#hostId, instanceId),
      bus,
    );
  }

  async close(): Promise<void> {
    await Promise.all([this.#token?.close(), this.#holders?.close()]);
  }

  /** A holder on this host is dead, or we would not have the lock. */
  #hasRival(): boolean {
    return [...(this.#holders?.tokens.keys() ?? [])].some(
      (token) => readModuleToken(token).hostId !== this.#hostId,
    );
  }

  async #checkNamespaces(): Promise<void> {
    const { moduleId, directory, bus } = this.host;
    const servers = directory.watch(Token.serves(moduleId, '*', '*', '*'), bus, ignore);
    try {
      await servers.ready;
      const other = [...servers.tokens.keys()]
        .map(readServesToken)
        .find((server) => server.moduleId !== moduleId);
      if (!other) return;
      throw new VyraError(
        'CONFLICT',
        `'${other.moduleId}' uses '${moduleId}' as a namespace. Set another moduleId.`,
      );
    } finally {
      await servers.close();
    }
  }
}
