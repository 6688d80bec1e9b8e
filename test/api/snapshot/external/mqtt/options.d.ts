export type MqttQos = 0 | 1 | 2;
export interface MqttOptions {
    url?: string;
    username?: string;
    password?: string;
    clientId?: string;
    protocolVersion?: 5 | 4 | '3.1.1';
    qos?: MqttQos;
    tls?: TlsFiles;
    timeoutMs?: number;
}
export interface MqttInterfaceOptions {
    qos?: MqttQos;
    oneWay?: boolean;
    foreign?: boolean;
}
declare module '../../com/provider.js' {
    interface ProtocolOptions {
        mqtt?: MqttInterfaceOptions;
    }
}
