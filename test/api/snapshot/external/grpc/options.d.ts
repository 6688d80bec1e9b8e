export interface GrpcOptions extends GatewayOptions {
    socket?: string | undefined;
}
export interface GrpcInterfaceOptions {
    proto: string;
    method: string;
    includeDirs?: readonly string[] | undefined;
    url?: string | undefined;
    metadata?: Readonly<Record<string, string>> | undefined;
    request?: object | undefined;
}
declare module '../../com/provider.js' {
    interface ProtocolOptions {
        grpc?: GrpcInterfaceOptions;
    }
}
