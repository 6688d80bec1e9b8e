export interface QosOptions {
    congestionControl?: 'drop' | 'block' | undefined;
    priority?: number | undefined;
    express?: boolean | undefined;
}
export interface PublishOptions extends QosOptions {
    maxBlockMs?: number | undefined;
}
export interface WaitOptions {
    timeoutMs?: number | undefined;
    signal?: AbortSignal | undefined;
}
export declare class Declared extends Closeable {
    readonly key: string;
    close(): Promise<void>;
}
export declare abstract class Matching extends Closeable {
    readonly key: string;
    get matching(): boolean;
    onMatching(listener: (matching: boolean) => void): Unsubscribe;
    waitForMatch(options?: WaitOptions): Promise<void>;
    close(): Promise<void>;
}
export declare class ZenohPublisher extends Matching {
    dropped: number;
    put(payload: Payload, options?: SampleOptions): Promise<void>;
    delete(options?: Omit<SampleOptions, 'encoding'>): Promise<void>;
}
export declare class ZenohQuerier extends Matching {
    get(options?: GetOptions): Promise<Reply[]>;
}
export declare class Liveliness {
    declareToken(key: string): Declared;
    declareSubscriber(key: string, onSample: (sample: Sample) => unknown, options?: {
        history?: boolean | undefined;
    }): Declared;
    get(key: string, options?: WaitOptions): Promise<string[]>;
}
