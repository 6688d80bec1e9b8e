export interface Ros2Options {
    rmw?: 'installed' | 'zenoh';
    domainId?: number;
    nodeName?: string;
    namespace?: string;
    connect?: string | string[];
    typePaths?: string[];
}
export interface Ros2Qos {
    reliability?: 'reliable' | 'best_effort';
    durability?: 'volatile' | 'transient_local';
    depth?: number;
}
export interface Ros2InterfaceOptions {
    type: string;
    name?: string;
    qos?: Ros2Qos;
}
declare module '../../com/provider.js' {
    interface ProtocolOptions {
        ros2?: Ros2InterfaceOptions;
    }
}
