import type { ClientMonitoredItemBase, ClientSubscription, DataValue, NodeId } from 'node-opcua';
import { messageOf } from '../../base/errors.js';
import { noValue, type Reading } from '../reading.js';
import type { NodeName } from './node-name.js';
import type { Session } from './session.js';
import { readingOf } from './values.js';

const NODES_PER_REQUEST = 100;
const VALUE = 13;
const KEEP_ALIVE_MS = 2000;
const MISSED_KEEP_ALIVES = 3;
const QUEUE_SIZE = 10;

/** One node that somebody listens to. It outlives sessions. */
export interface Watch {
  readonly node: NodeName;
  report(reading: Reading): void;
}

/** The subscription of one session. Each watch gets one monitored item in it. */
export class Monitor {
  private subscription: ClientSubscription | undefined;
  private readonly items = new Map<Watch, ClientMonitoredItemBase>();
  private lastHeardAt = 0;

  constructor(
    private readonly session: Session,
    private readonly watches: ReadonlySet<Watch>,
    private readonly pollMs: number,
  ) {}

  /** Brings the items in line with the watches, and tries again those that the server lacked. */
  async sync(): Promise<void> {
    for (const [watch, item] of this.items) {
      if (this.watches.has(watch)) continue;
      this.items.delete(watch);
      await this.session.limit(item.terminate());
    }
    const missing = [...this.watches].filter((watch) => !this.items.has(watch));
    for (let first = 0; first < missing.length; first += NODES_PER_REQUEST) {
      await this.monitor(await this.existing(missing.slice(first, first + NODES_PER_REQUEST)));
    }
    if (!this.subscription) return;
    // A server can answer reads while its subscription has stopped, and the values would freeze as good.
    const { publishingInterval, maxKeepAliveCount } = this.subscription;
    const patienceMs = MISSED_KEEP_ALIVES * publishingInterval * maxKeepAliveCount + this.session.timeoutMs;
    if (performance.now() - this.lastHeardAt > patienceMs) throw new Error('its subscription fell silent');
  }

  private async existing(watches: Watch[]): Promise<Array<{ watch: Watch; nodeId: NodeId }>> {
    const { session } = this;
    const resolved = watches.flatMap((watch) => {
      try {
        return [{ watch, nodeId: session.resolve(watch.node) }];
      } catch (error) {
        watch.report(noValue('bad', messageOf(error)));
        return [];
      }
    });
    if (resolved.length === 0) return [];
    const values = await session.limit(
      session.api.read(resolved.map(({ nodeId }) => ({ nodeId, attributeId: VALUE }))),
    );
    return resolved.filter(({ watch }, index) => {
      const status = values[index]?.statusCode.name ?? 'BadNodeIdUnknown';
      const isMissing = /^Bad(NodeId|AttributeId|NotReadable|UserAccess)/.test(status);
      if (isMissing) watch.report(noValue('bad', status));
      return !isMissing;
    });
  }

  private async monitor(nodes: Array<{ watch: Watch; nodeId: NodeId }>): Promise<void> {
    if (nodes.length === 0) return;
    const { session } = this;
    const { library } = session;
    this.subscription ??= await this.subscribe();
    const group = library.ClientMonitoredItemGroup.create(
      this.subscription,
      nodes.map(({ nodeId }) => ({ nodeId, attributeId: VALUE })),
      { samplingInterval: this.pollMs, queueSize: QUEUE_SIZE, discardOldest: true },
      library.TimestampsToReturn.Both,
    );
    group.on('changed', (_item: unknown, value: DataValue, index: number) => {
      const watch = nodes[index]?.watch;
      if (watch && this.watches.has(watch) && !session.signal.aborted)
        watch.report(readingOf(library, value));
    });
    await session.limit(
      new Promise((resolve, reject) => {
        group.once('initialized', () => resolve(undefined));
        group.once('terminated', (error: Error) => reject(error ?? new Error('its monitored items ended')));
      }),
    );
    group.monitoredItems.forEach((item, index) => {
      const watch = nodes[index]?.watch;
      if (watch) this.items.set(watch, item);
      if (!item.statusCode.isGood())
        watch?.report(noValue('bad', `It cannot be subscribed: ${item.statusCode.name}`));
    });
  }

  private async subscribe(): Promise<ClientSubscription> {
    const { session, pollMs } = this;
    const keepAliveCount = Math.ceil(KEEP_ALIVE_MS / pollMs);
    const subscription = await session.limit(
      session.api.createSubscription2({
        requestedPublishingInterval: pollMs,
        requestedMaxKeepAliveCount: keepAliveCount,
        requestedLifetimeCount: keepAliveCount * 15,
        maxNotificationsPerPublish: 1000,
        publishingEnabled: true,
      }),
    );
    const heard = (): void => {
      this.lastHeardAt = performance.now();
    };
    heard();
    subscription.on('keepalive', heard).on('raw_notification', heard);
    subscription.on('status_changed', (status) => session.end(`its subscription reported ${status.name}`));
    subscription.on('internal_error', (error) => session.end(messageOf(error)));
    return subscription;
  }
}
