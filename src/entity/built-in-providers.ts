import { VyraError } from '../base/errors.js';
import { didYouMean } from '../base/near-match.js';
import type { ProtocolType } from '../com/protocol-type.js';
import type { Provider } from '../com/provider.js';
import type { ProviderLoader } from '../com/provider-set.js';
import type { ProtocolSettings } from './options.js';

/** Each is imported only when it is used. */
const BUILT_IN: Record<string, (settings: ProtocolSettings) => Promise<Provider>> = {
  zenoh: async ({ zenoh }) => new (await import('../transports/zenoh/provider.js')).ZenohProvider(zenoh),
  ros2: async ({ ros2 }) => new (await import('../transports/ros2/index.js')).Ros2Provider(ros2),
  redis: async ({ redis }) => new (await import('../transports/redis/index.js')).RedisProvider(redis),
  uds: async ({ uds }) => new (await import('../transports/uds/index.js')).UdsProvider(uds),
  grpc: async ({ grpc }) => new (await import('../external/grpc/index.js')).GrpcProvider(grpc),
  mqtt: async ({ mqtt }) => new (await import('../external/mqtt/index.js')).MqttProvider(mqtt),
  rest: async ({ rest }) => new (await import('../external/rest/index.js')).RestProvider(rest),
  websocket: async ({ websocket }) =>
    new (await import('../external/websocket/index.js')).WebSocketProvider(websocket),
  shared_memory: async ({ sharedMemory }) =>
    new (await import('../external/shared-memory/index.js')).SharedMemoryProvider(sharedMemory),
  modbus: async ({ modbus }) => new (await import('../industrial/modbus/index.js')).ModbusProvider(modbus),
  opcua: async ({ opcua }) => new (await import('../industrial/opcua/index.js')).OpcUaProvider(opcua),
};

export const PROTOCOL_SETTING_KEYS = Object.keys(BUILT_IN).map((name) => name.replace('_memory', 'Memory'));

export function providerLoader(settings: ProtocolSettings, own: readonly Provider[]): ProviderLoader {
  return async (protocol: ProtocolType) => {
    const provider = own.find((each) => each.protocol === protocol);
    if (provider) return provider;
    if (Object.hasOwn(BUILT_IN, protocol)) return (BUILT_IN[protocol] as (typeof BUILT_IN)[string])(settings);
    const hint = didYouMean(protocol, Object.keys(BUILT_IN)) || ' Register its provider first.';
    throw new VyraError('INVALID_CONFIG', `There is no protocol '${protocol}'.${hint}`);
  };
}
