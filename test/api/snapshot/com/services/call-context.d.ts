export declare class CallContext {
    readonly protocol: ProtocolType;
    caller: string | undefined;
    traceparent: string | undefined;
    get remainingMs(): number;
    get signal(): AbortSignal;
}
