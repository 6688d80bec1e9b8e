export { MqttProvider } from './mqtt-provider.js';
export type { MqttInterfaceOptions, MqttOptions, MqttQos } from './options.js';
