/** The built-in protocols. */
export const ProtocolType = {
  ZENOH: 'zenoh',
  ROS2: 'ros2',
  REDIS: 'redis',
  UDS: 'uds',
  GRPC: 'grpc',
  MQTT: 'mqtt',
  REST: 'rest',
  WEBSOCKET: 'websocket',
  SHARED_MEMORY: 'shared_memory',
  MODBUS: 'modbus',
  OPCUA: 'opcua',
} as const;

/** A built-in protocol, or the name of a provider of your own. */
export type ProtocolType = (typeof ProtocolType)[keyof typeof ProtocolType] | (string & {});
