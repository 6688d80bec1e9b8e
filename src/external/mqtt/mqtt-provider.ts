import { BrokeredProvider } from '../../com/brokered/brokered-provider.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type { Declaration, IncomingRequest, InterfaceInfo } from '../../com/provider.js';
import { MqttBroker } from './mqtt-broker.js';
import type { MqttOptions } from './options.js';

/** Services, topics, actions and discovery through an MQTT broker. It needs the package `mqtt`. */
export class MqttProvider extends BrokeredProvider {
  constructor(options: MqttOptions = {}) {
    super(ProtocolType.MQTT, (host) => new MqttBroker(options, host));
  }

  /** Lets the broker's other clients ask for a goal's result. */
  serveMatching(
    pattern: string,
    handle: (key: string, request: IncomingRequest) => void,
    info: InterfaceInfo,
  ): Promise<Declaration> {
    return this.serveNatively(pattern, handle, { ...info, options: {} });
  }
}
