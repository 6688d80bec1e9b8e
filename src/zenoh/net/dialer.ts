import { backoffMs } from '../../base/backoff.js';
import { messageOf, systemCode } from '../../base/errors.js';
import { MalformedError } from '../wire/bytes.js';
import { SelfLinkError } from '../wire/handshake.js';
import type { Connection } from './connection.js';
import { type Endpoint, formatLocator, isHostOnly, parseLocator } from './endpoint.js';
import { type Mesh, WrongNodeError } from './mesh.js';

/** The next endpoint is tried when one has been silent for this long. */
const HEAD_START_MS = 1000;
/** A link that lasted this long was a good one, and the next attempt comes quickly. */
const STABLE_MS = 1000;
const MAX_SOUGHT_NODES = 1024;
const MAX_LOCATORS = 16;

/** A node that was discovered. */
export interface Sighting {
  readonly zid: string;
  readonly endpoints: readonly Endpoint[];
  /** Before the first attempt. */
  readonly delayMs?: number;
  /** Asked before each attempt. */
  stillWanted(failedAttempts: number): boolean;
}

/** Makes links, and makes them again when they are lost. */
export class Dialer {
  /** Why each configured endpoint last failed. */
  readonly failures = new Map<string, string>();
  private readonly sought = new Set<string>();
  private readonly onHost = new Set<string>();
  private readonly beyondHost = new Set<string>();

  constructor(private readonly mesh: Mesh) {
    const { listen, connect, scoutingMulticast, tls } = mesh.config;
    for (const endpoint of [...listen, ...connect].flatMap((text) => parseLocator(text) ?? [])) {
      this.onHost.add(endpoint.protocol);
      if (!isHostOnly(endpoint)) this.beyondHost.add(endpoint.protocol);
    }
    if (scoutingMulticast)
      for (const allowed of [this.onHost, this.beyondHost]) allowed.add(tls ? 'tls' : 'tcp');
  }

  /**
   * The locators from another node that we may dial. What others say never takes a session beyond its host,
   * or to a protocol, that its own settings do not name.
   */
  permitted(locators: readonly string[], fromThisHost: boolean): Endpoint[] {
    return locators
      .flatMap((locator) => parseLocator(locator) ?? [])
      .filter((endpoint) =>
        isHostOnly(endpoint)
          ? fromThisHost && this.onHost.has(endpoint.protocol)
          : this.beyondHost.has(endpoint.protocol),
      )
      .slice(0, MAX_LOCATORS);
  }

  /** Keeps a link to one of the endpoints. Resolves when the first attempt is over. */
  keep(endpoints: readonly Endpoint[]): Promise<Connection | undefined> {
    return new Promise((tried) => void this.keepTrying([...endpoints], tried));
  }

  /** Keeps a link to a node until it is gone. Resolves when the first attempt is over. */
  seek(sighting: Sighting): Promise<Connection | undefined> {
    const { zid, endpoints } = sighting;
    if (
      zid === this.mesh.zid ||
      endpoints.length === 0 ||
      this.sought.has(zid) ||
      this.sought.size >= MAX_SOUGHT_NODES
    ) {
      return Promise.resolve(this.mesh.connections.get(zid));
    }
    this.sought.add(zid);
    return new Promise((tried) => {
      void this.keepSeeking(sighting, tried).finally(() => {
        this.sought.delete(zid);
        tried(undefined);
      });
    });
  }

  private async keepTrying(
    endpoints: Endpoint[],
    tried: (connection: Connection | undefined) => void,
  ): Promise<void> {
    const onFailure = (endpoint: Endpoint, error: unknown): void => {
      // Every peer may be given the same list of endpoints, its own among them.
      if (error instanceof SelfLinkError && this.mesh.config.mode === 'peer') endpoints.length = 0;
      else this.noteFailure(endpoint, error);
    };
    for (let attempt = 0; !this.mesh.closed && endpoints.length > 0; attempt++) {
      const reached = await this.race(endpoints, undefined, onFailure);
      tried(reached?.connection);
      if (reached) {
        this.failures.delete(formatLocator(reached.endpoint));
        if (await lasted(reached.connection)) attempt = 0;
        // The one that failed us goes to the back.
        endpoints.push(...endpoints.splice(0, endpoints.indexOf(reached.endpoint) + 1));
      }
      await this.mesh.pause(backoffMs(attempt));
    }
    tried(undefined);
  }

  private noteFailure(endpoint: Endpoint, error: unknown): void {
    const locator = formatLocator(endpoint);
    const reason = messageOf(error) || String(systemCode(error));
    if (this.mesh.closed || this.failures.get(locator) === reason) return;
    this.failures.set(locator, reason);
    this.mesh.config.logger.warn(`Zenoh cannot reach ${locator}: ${reason}. It keeps trying.`);
  }

  private async keepSeeking(
    sighting: Sighting,
    tried: (connection: Connection | undefined) => void,
  ): Promise<void> {
    const { zid, endpoints, delayMs } = sighting;
    if (delayMs) await this.mesh.pause(delayMs);
    for (let attempt = 0; !this.mesh.closed && sighting.stillWanted(attempt); attempt++) {
      let absent = 0;
      const onFailure = (endpoint: Endpoint, error: unknown): void => {
        if (provesAbsence(error)) absent++;
        this.mesh.config.logger.debug(
          `Zenoh cannot reach ${zid} at ${formatLocator(endpoint)}: ${messageOf(error)}`,
        );
      };
      const connection =
        this.mesh.connections.get(zid) ?? (await this.race(endpoints, zid, onFailure))?.connection;
      tried(connection);
      // An id does not outlive its process.
      if (absent === endpoints.length) return;
      if (connection && (await lasted(connection))) attempt = 0;
      await this.mesh.pause(backoffMs(attempt, 50, 2000));
    }
  }

  /** Tries the endpoints in order, without letting a silent one hold up the rest. */
  private race(
    endpoints: readonly Endpoint[],
    zid: string | undefined,
    onFailure: (endpoint: Endpoint, error: unknown) => void,
  ): Promise<{ connection: Connection; endpoint: Endpoint } | undefined> {
    const untried = [...endpoints];
    let undecided = untried.length;
    let headStart: NodeJS.Timeout | undefined;
    return new Promise((resolve) => {
      const tryNext = (): void => {
        clearTimeout(headStart);
        const endpoint = untried.shift();
        if (!endpoint) return;
        if (untried.length > 0) headStart = setTimeout(tryNext, HEAD_START_MS);
        this.mesh.dial(endpoint, zid).then(
          (connection) => {
            clearTimeout(headStart);
            untried.length = 0;
            undecided = -1;
            resolve({ connection, endpoint });
          },
          (error) => {
            if (undecided < 0) return;
            onFailure(endpoint, error);
            if (--undecided === 0) resolve(undefined);
            tryNext();
          },
        );
      };
      tryNext();
    });
  }
}

/** Nobody listens there, or somebody else does. */
function provesAbsence(error: unknown): boolean {
  const isStranger = [WrongNodeError, SelfLinkError, MalformedError].some((kind) => error instanceof kind);
  return isStranger || ['ECONNREFUSED', 'ENOENT'].includes(systemCode(error) ?? '');
}

async function lasted(connection: Connection): Promise<boolean> {
  const start = performance.now();
  await connection.ended;
  return performance.now() - start >= STABLE_MS;
}
