export declare const SessionMode: {
    readonly PEER: 'peer';
    readonly CLIENT: 'client';
    readonly ROUTER: 'router';
};
export type SessionMode = (typeof SessionMode)[keyof typeof SessionMode];
export interface ZenohTlsOptions extends TlsFiles {
    mutual?: boolean | undefined;
    verifyName?: boolean | undefined;
}
export interface SessionOptions {
    mode?: SessionMode | undefined;
    connect?: string | readonly string[] | undefined;
    listen?: string | readonly string[] | undefined;
    id?: string | undefined;
    scoutingMulticast?: boolean | undefined;
    scoutingAddress?: string | undefined;
    gossip?: boolean | undefined;
    hostDiscovery?: boolean | undefined;
    runtimeDir?: string | undefined;
    timeoutMs?: number | undefined;
    leaseMs?: number | undefined;
    maxMessageBytes?: number | undefined;
    queueBytes?: number | undefined;
    tls?: ZenohTlsOptions | undefined;
    logger?: Logger | undefined;
}
export declare class SessionConfig implements SessionOptions {
    readonly mode: 'peer' | 'client';
    readonly connect: readonly string[];
    readonly listen: readonly string[];
    readonly id: string | undefined;
    readonly scoutingMulticast: boolean;
    readonly scoutingAddress: string;
    readonly gossip: boolean;
    readonly hostDiscovery: boolean;
    readonly runtimeDir: string | undefined;
    readonly timeoutMs: number;
    readonly leaseMs: number;
    readonly maxMessageBytes: number;
    readonly queueBytes: number;
    readonly tls: Readonly<ZenohTlsOptions> | undefined;
    readonly logger: Logger;
    constructor(options?: SessionOptions);
}
