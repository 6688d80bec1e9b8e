export interface ConsoleOptions {
    port?: number | undefined;
    host?: string | undefined;
    title?: string | undefined;
    readOnly?: boolean | undefined;
    token?: string | undefined;
    allowedHosts?: readonly string[] | undefined;
    allowedOrigins?: readonly string[] | undefined;
    entity?: Partial<EntityOptions> | undefined;
}
