import type { Packet } from '../../base/packet.js';
import type { ProviderPublisher, ProviderPublisherOptions } from '../../com/provider.js';
import type { Peer } from './peer.js';
import type { RemoteDeclaration } from './router.js';

/** Sends each message once to every module that has a matching subscriber. */
export class MeshPublisher implements ProviderPublisher {
  readonly mayBeHeard = false;
  private readonly subscriptions: Set<RemoteDeclaration>;
  private excluded: ReadonlySet<string> = new Set();
  private cachedTargets: readonly Peer[] | undefined;

  constructor(
    readonly id: number,
    readonly key: string,
    subscriptions: Iterable<RemoteDeclaration>,
    private readonly options: ProviderPublisherOptions,
    private readonly onClose: () => void,
  ) {
    this.subscriptions = new Set(subscriptions);
  }

  get matched(): boolean {
    return this.targets.length > 0;
  }

  publish(packet: Packet): void | Promise<void> {
    let waits: Promise<void>[] | undefined;
    for (const peer of this.targets) {
      if (!peer.publish(this.id, this.key, packet)) this.options.onDrop(1);
      const wait = peer.link.congested ? peer.link.drained(this.options.maxBlockMs) : undefined;
      if (wait) waits = [...(waits ?? []), wait];
    }
    return waits && Promise.all(waits).then(() => {});
  }

  listeners(): Array<{ instanceId: string; pattern: string }> {
    return [...this.subscriptions].map(({ peer, key }) => ({
      instanceId: peer.hello.instanceId,
      pattern: key,
    }));
  }

  exclude(instanceIds: ReadonlySet<string>): void {
    this.excluded = new Set(instanceIds);
    this.cachedTargets = undefined;
  }

  /** A matching subscription came or went. */
  update(subscription: RemoteDeclaration, present: boolean): void {
    if (present) this.subscriptions.add(subscription);
    else if (!this.subscriptions.delete(subscription)) return;
    this.cachedTargets = undefined;
    this.options.onChange();
  }

  close(): void {
    this.subscriptions.clear();
    this.cachedTargets = undefined;
    this.onClose();
  }

  private get targets(): readonly Peer[] {
    this.cachedTargets ??= [...new Set([...this.subscriptions].map(({ peer }) => peer))].filter(
      (peer) => !this.excluded.has(peer.hello.instanceId),
    );
    return this.cachedTargets;
  }
}
