export interface GatewayTlsOptions extends TlsFiles {
    mutual?: boolean | undefined;
}
export interface GatewayOptions {
    port?: number | undefined;
    host?: string | undefined;
    tls?: GatewayTlsOptions | undefined;
    tokens?: Readonly<Record<string, string>> | undefined;
    queueBytes?: number | undefined;
    url?: string | undefined;
    urls?: Readonly<Record<string, string>> | undefined;
    token?: string | undefined;
}
export interface WebGatewayOptions extends GatewayOptions {
    allowedHosts?: readonly string[] | undefined;
    allowedOrigins?: readonly string[] | undefined;
}
