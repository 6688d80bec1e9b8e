export declare const ProtocolType: {
    readonly ZENOH: 'zenoh';
    readonly ROS2: 'ros2';
    readonly REDIS: 'redis';
    readonly UDS: 'uds';
    readonly GRPC: 'grpc';
    readonly MQTT: 'mqtt';
    readonly REST: 'rest';
    readonly WEBSOCKET: 'websocket';
    readonly SHARED_MEMORY: 'shared_memory';
    readonly MODBUS: 'modbus';
    readonly OPCUA: 'opcua';
};
export type ProtocolType = (typeof ProtocolType)[keyof typeof ProtocolType] | (string & {});
