import { exceeds } from '../../base/codec.js';
import type { Packet } from '../../base/packet.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import type { ProviderPublisher, ProviderPublisherOptions } from '../../com/provider.js';
import { toQos } from '../../zenoh/declarations.js';
import type { Router } from '../../zenoh/routing/router.js';
import type { SendPolicy } from '../../zenoh/routing/traffic.js';
import type { MatchWatch } from '../../zenoh/routing/watches.js';
import { toContent } from './packets.js';

export function sendPolicy(options: ProviderPublisherOptions): SendPolicy {
  const {
    kind,
    options: { zenoh = {} },
  } = options.info;
  refuseUnknownKeys("An interface's zenoh setting", zenoh, ['congestionControl', 'priority', 'express']);
  // A router that blocks for one slow subscriber holds up all others, so only what is rare and vital asks for it.
  const congestionControl = zenoh.congestionControl ?? (kind === 'topic' ? 'drop' : 'block');
  return {
    qos: toQos({ ...zenoh, congestionControl }),
    maxBlockMs: options.maxBlockMs,
    onDrop: (count) => options.onDrop(count),
  };
}

/** Publishes packets on one key. */
export class ZenohTopic implements ProviderPublisher {
  constructor(
    private readonly router: Router,
    private readonly watch: MatchWatch,
    private readonly policy: SendPolicy,
    private readonly maxMessageBytes: number,
    readonly close: () => void,
  ) {}

  get matched(): boolean {
    return this.watch.matching;
  }

  get mayBeHeard(): boolean {
    return !this.watch.closed && this.router.tables.pushRoute(this.watch.resource).unknown.length > 0;
  }

  publish(packet: Packet): Promise<void> | undefined {
    if (this.watch.closed) return undefined;
    if (!exceeds(packet.body, this.maxMessageBytes)) {
      return this.router.traffic.publish(this.watch.resource, toContent(packet), this.policy);
    }
    this.policy.onDrop(1);
    return undefined;
  }
}
