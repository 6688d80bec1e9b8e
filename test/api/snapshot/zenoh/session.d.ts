export interface RemoteInfo {
    readonly id: string;
    readonly mode: SessionMode;
    readonly queuedBytes: number;
    readonly dropped: number;
}
export declare class ZenohSession extends Closeable {
    readonly config: SessionConfig;
    readonly id: string;
    readonly liveliness: Liveliness;
    constructor(options?: SessionOptions);
    static open(options?: SessionOptions): Promise<ZenohSession>;
    get isOpen(): boolean;
    get locators(): string[];
    open(): Promise<void>;
    remotes(): RemoteInfo[];
    onRemote(listener: (remote: Pick<RemoteInfo, 'id' | 'mode'>, linked: boolean) => void): Unsubscribe;
    waitForRemote(options?: WaitOptions): Promise<void>;
    put(key: string, payload: Payload, options?: SampleOptions & PublishOptions): Promise<void>;
    delete(key: string, options?: Omit<SampleOptions, 'encoding'> & PublishOptions): Promise<void>;
    get(selector: string, options?: GetOptions): Promise<Reply[]>;
    declarePublisher(key: string, options?: PublishOptions & Pick<SampleOptions, 'encoding'>): ZenohPublisher;
    declareQuerier(key: string): ZenohQuerier;
    declareSubscriber(key: string, onSample: (sample: Sample) => unknown): Declared;
    declareQueryable(key: string, onQuery: (query: Query) => unknown, options?: {
        complete?: boolean | undefined;
    }): Declared;
    newTimestamp(): Timestamp;
    close(): Promise<void>;
}
