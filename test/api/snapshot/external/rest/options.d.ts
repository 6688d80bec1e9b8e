export interface RestOptions extends WebGatewayOptions {
}
export interface RestInterfaceOptions {
    url: string;
    method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | undefined;
    headers?: Readonly<Record<string, string>> | undefined;
}
declare module '../../com/provider.js' {
    interface ProtocolOptions {
        rest?: RestInterfaceOptions;
    }
}
