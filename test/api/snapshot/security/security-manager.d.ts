export interface SecurityManagerOptions extends SecurityOptions {
    moduleId: string;
    logger?: Logger | undefined;
}
export declare class SecurityManager extends Closeable {
    readonly moduleId: string;
    readonly level: SecurityLevel;
    readonly maxSkewMs: number;
    readonly operators: readonly string[] | undefined;
    constructor({ moduleId, logger, ...options }: SecurityManagerOptions);
    close(): Promise<void>;
}
