export interface OpcUaOptions extends OpcUaSecurityOptions {
    host?: string | undefined;
    port?: number | undefined;
    hostname?: string | undefined;
    trustAnyClient?: boolean | undefined;
    users?: Readonly<Record<string, string>> | undefined;
    caller?: string | undefined;
    writableParameters?: readonly string[] | undefined;
}
