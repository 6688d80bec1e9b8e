export interface ProtocolSettings {
    zenoh?: ZenohOptions | undefined;
    ros2?: Ros2Options | undefined;
    redis?: RedisOptions | undefined;
    uds?: UdsOptions | undefined;
    grpc?: GrpcOptions | undefined;
    mqtt?: MqttOptions | undefined;
    rest?: RestOptions | undefined;
    websocket?: WebSocketOptions | undefined;
    sharedMemory?: SharedMemoryOptions | undefined;
    modbus?: ModbusOptions | undefined;
    opcua?: OpcUaOptions | undefined;
}
export interface MetricsOptions {
    port: number;
    host?: string | undefined;
}
export interface EntityOptions extends ProtocolSettings {
    moduleName: string;
    moduleVersion?: string | undefined;
    moduleId?: string | undefined;
    description?: string | undefined;
    domain?: string | undefined;
    protocols?: readonly ProtocolType[] | undefined;
    expose?: readonly ProtocolType[] | undefined;
    providers?: readonly Provider[] | undefined;
    security?: SecurityOptions | undefined;
    storage?: DbConnectOptions | undefined;
    metrics?: MetricsOptions | undefined;
    runtimeDir?: string | undefined;
    dataDir?: string | undefined;
    leaseMs?: number | undefined;
    maxMessageBytes?: number | undefined;
    shutdownTimeoutMs?: number | undefined;
    logLevel?: LogLevel | undefined;
    logger?: Logger | undefined;
    clientOnly?: boolean | undefined;
    handleSignals?: boolean | undefined;
    env?: Readonly<Record<string, string | undefined>> | undefined;
}
