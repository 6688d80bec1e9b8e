import { BrokeredProvider } from '../../../com/brokered/brokered-provider.js';
import { ProtocolType } from '../../../com/protocol-type.js';
import type { ProviderPublisher, ProviderPublisherOptions } from '../../../com/provider.js';
import type { Middleware } from '../middleware.js';
import type { MessageType } from '../types/message-type.js';
import { MeshBroker } from './mesh-broker.js';

/** Carries untyped interfaces between our own modules, inside a stock message type. */
export class Tunnel extends BrokeredProvider {
  private readonly made: { broker?: MeshBroker };

  constructor(middleware: Middleware, carrier: MessageType) {
    const made: Tunnel['made'] = {};
    super(ProtocolType.ROS2, (host) => {
      made.broker = new MeshBroker(middleware, carrier, host);
      return made.broker;
    });
    this.made = made;
  }

  override async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    const publisher = await super.publisher(key, options);
    return {
      get matched() {
        return publisher.matched;
      },
      mayBeHeard: false,
      publish: (packet) => publisher.publish(packet) ?? this.made.broker?.drained(key, options.maxBlockMs),
      close: () => publisher.close(),
    };
  }
}
