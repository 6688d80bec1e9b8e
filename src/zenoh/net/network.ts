import type { SessionConfig } from '../config.js';
import type { Router } from '../routing/router.js';
import { MalformedError } from '../wire/bytes.js';
import type { Connection } from './connection.js';
import { Dialer } from './dialer.js';
import { AUTO_PATH, parseEndpoint } from './endpoint.js';
import { Gossip } from './gossip.js';
import { HostDirectory, ownSocket } from './host-directory.js';
import { Mesh } from './mesh.js';
import type { Scouting } from './scouting.js';

/** How long `open` waits for a peer that is there but does not answer. */
const PEER_WAIT_MS = 2000;

/** Starts and stops every way in which a session finds others. */
export class Network {
  readonly mesh: Mesh;
  readonly dialer: Dialer;
  private directory: HostDirectory | undefined;
  private scouting: Scouting | undefined;

  constructor(
    zid: string,
    private readonly config: SessionConfig,
    private readonly router: Router,
  ) {
    this.mesh = new Mesh(zid, config, router);
    this.dialer = new Dialer(this.mesh);
    if (config.mode === 'peer' && config.gossip) new Gossip(this.mesh, this.dialer);
    this.mesh.onJoin.add(({ remote }) =>
      config.logger.debug(`Zenoh is linked to the ${remote.role} ${remote.zid}`),
    );
    this.mesh.onLeave.add(({ remote }, error) => {
      const level = error instanceof MalformedError ? 'warn' : 'debug';
      if (error)
        config.logger[level](`Zenoh's link to the ${remote.role} ${remote.zid} ended: ${error.message}`);
    });
  }

  /** Resolves once those who can be reached now are linked and have declared what they have. */
  async open(): Promise<void> {
    const { config, mesh, dialer } = this;
    const isClient = config.mode === 'client';
    const listen = config.listen.map((text) => parseEndpoint('zenoh.listen', text));
    await mesh.start(
      listen.map((endpoint) =>
        endpoint.protocol === 'unixsock-stream' && endpoint.host === AUTO_PATH
          ? ownSocket(config.runtimeDir, mesh.zid)
          : endpoint,
      ),
    );
    const connect = config.connect.map((text) => parseEndpoint('zenoh.connect', text));
    if (config.scoutingMulticast && !(isClient && connect.length > 0)) {
      this.scouting = new (await import('./scouting.js')).Scouting(mesh, dialer);
      await this.scouting.start();
    }
    if (isClient) {
      await this.waitFor([connect.length > 0 ? dialer.keep(connect) : this.firstLink()], config.timeoutMs);
      return;
    }
    if (config.hostDiscovery) this.directory = new HostDirectory(mesh, dialer);
    const attempts = [
      ...connect.map((endpoint) => dialer.keep([endpoint])),
      ...(this.directory?.join() ?? []),
    ];
    await this.waitFor(attempts, Math.min(config.timeoutMs, PEER_WAIT_MS));
  }

  async close(): Promise<void> {
    this.directory?.leave();
    this.scouting?.close();
    await this.mesh.close();
  }

  private firstLink(): Promise<Connection> {
    return new Promise((resolve) => this.mesh.onJoin.add(resolve));
  }

  private async waitFor(attempts: Array<Promise<Connection | undefined>>, limitMs: number): Promise<void> {
    if (attempts.length === 0) return;
    const declared = Promise.all(attempts.map(async (attempt) => this.declared(await attempt)));
    await this.mesh.pause(limitMs, declared);
  }

  private async declared(connection: Connection | undefined): Promise<void> {
    if (!connection?.remote.declaring) return;
    let stop = (): void => {};
    await new Promise<void>((resolve) => {
      stop = this.router.onDeclared.add((remote) => remote === connection.remote && resolve());
      void connection.ended.then(resolve);
    });
    stop();
  }
}
