declare const TARGETS: readonly ['best_matching', 'all', 'all_complete'];
declare const CONSOLIDATIONS: readonly ['auto', 'none', 'monotonic', 'latest'];
export interface GetOptions extends ContentOptions {
    payload?: Payload | undefined;
    parameters?: string | undefined;
    target?: (typeof TARGETS)[number] | undefined;
    consolidation?: (typeof CONSOLIDATIONS)[number] | undefined;
    timeoutMs?: number | undefined;
    signal?: AbortSignal | undefined;
    onReply?: ((reply: Reply) => void) | undefined;
}
export declare class Query extends Received {
    readonly key: string;
    readonly parameters: string;
    readonly timeoutMs: number | undefined;
    reply(payload: Payload, options?: SampleOptions & {
        key?: string | undefined;
    }): void;
    replyDelete(options?: Omit<SampleOptions, 'encoding'> & {
        key?: string | undefined;
    }): void;
    replyError(payload: Payload, options?: Pick<ContentOptions, 'encoding'>): void;
}
