import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv4 } from 'node:net';
import { messageOf, VyraError } from '../../base/errors.js';
import { isLoopback } from '../../base/hosts.js';
import { decodeScouting, encodeScouting, type Hello, type Scout } from '../wire/discovery.js';
import type { Dialer } from './dialer.js';
import { formatLocator, isHostOnly, isOwnAddress, ownAddresses } from './endpoint.js';
import type { Mesh } from './mesh.js';

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 8000;
/** The next Hello starts the attempts again. */
const MAX_ATTEMPTS = 5;

/** Asks the local network who is there, and as a peer answers others who ask. */
export class Scouting {
  private readonly group: string;
  private readonly port: number;
  private listener: Socket | undefined;
  /** By the address of their interface. */
  private readonly senders = new Map<string, Socket>();

  constructor(
    private readonly mesh: Mesh,
    private readonly dialer: Dialer,
  ) {
    const [group = '', port] = mesh.config.scoutingAddress.split(':');
    this.group = group;
    this.port = Number(port);
  }

  async start(): Promise<void> {
    if (this.mesh.config.mode === 'peer') {
      this.listener = this.socket();
      try {
        // Bound to the group, it hears no unicast, so it cannot be used to reflect traffic from afar.
        await once(
          this.listener.bind(this.port, process.platform === 'win32' ? undefined : this.group),
          'listening',
        );
      } catch (cause) {
        const message = `Zenoh cannot scout on ${this.group}:${this.port}: ${messageOf(cause)}. Change scoutingAddress, or turn scoutingMulticast off.`;
        throw new VyraError('INVALID_CONFIG', message, { cause });
      }
    }
    void this.keepScouting();
  }

  close(): void {
    for (const socket of [this.listener, ...this.senders.values()]) socket?.close();
    this.listener = undefined;
    this.senders.clear();
  }

  private get satisfied(): boolean {
    return this.mesh.config.mode === 'client' && this.mesh.connections.size > 0;
  }

  private async keepScouting(): Promise<void> {
    const scout = encodeScouting({ type: 'scout', wanted: ['router', 'peer'], zid: this.mesh.zid });
    const longestMs = this.mesh.config.mode === 'client' ? FIRST_PAUSE_MS : LONGEST_PAUSE_MS;
    for (let pauseMs = FIRST_PAUSE_MS; !this.mesh.closed; pauseMs = Math.min(longestMs, pauseMs * 2)) {
      if (!this.satisfied) {
        this.followInterfaces();
        for (const sender of this.senders.values()) sender.send(scout, this.port, this.group);
      }
      await this.mesh.pause(pauseMs);
    }
  }

  /** Interfaces come and go, and at boot the network may be later than we are. */
  private followInterfaces(): void {
    const all = ownAddresses().filter((address) => isIPv4(address));
    const outward = all.filter((address) => !isLoopback(address));
    const addresses = outward.length > 0 ? outward : all;
    for (const [address, sender] of this.senders) {
      if (addresses.includes(address)) continue;
      sender.close();
      this.senders.delete(address);
    }
    for (const address of addresses.filter((candidate) => !this.senders.has(candidate))) {
      const sender = this.socket();
      this.senders.set(address, sender);
      sender.bind(0, address, () => this.tolerate(() => sender.setMulticastInterface(address)));
      this.tolerate(() => this.listener?.addMembership(this.group, address));
    }
  }

  private socket(): Socket {
    const socket = createSocket({ type: 'udp4', reuseAddr: true });
    return socket
      .on('message', (datagram, from) =>
        this.tolerate(() => this.receive(socket, decodeScouting(datagram), from)),
      )
      .on('error', (error) => this.mesh.config.logger.debug(`Zenoh scouting: ${error.message}`));
  }

  private receive(socket: Socket, message: Scout | Hello, from: RemoteInfo): void {
    if (message.zid === this.mesh.zid) return;
    const fromThisHost = isOwnAddress(from.address);
    if (message.type === 'hello') {
      if (message.role === 'client') return;
      const endpoints = this.dialer.permitted(message.locators, fromThisHost);
      const stillWanted = (attempts: number): boolean => attempts < MAX_ATTEMPTS && !this.satisfied;
      void this.dialer.seek({ zid: message.zid, endpoints, stillWanted });
    } else if (socket === this.listener && message.wanted.includes('peer')) {
      const locators = this.mesh.locators
        .filter((endpoint) => fromThisHost || !isHostOnly(endpoint))
        .map(formatLocator);
      if (locators.length === 0) return;
      socket.send(
        encodeScouting({ type: 'hello', zid: this.mesh.zid, role: 'peer', locators }),
        from.port,
        from.address,
      );
    }
  }

  /** Anybody may send anything to the group, and not every interface carries multicast. */
  private tolerate(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.mesh.config.logger.debug(`Zenoh scouting: ${messageOf(error)}`);
    }
  }
}
