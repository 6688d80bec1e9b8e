export interface DbLockOptions {
    leaseMs?: number;
}
export declare class DbLock extends Closeable {
    readonly name: string;
    private constructor();
    get signal(): AbortSignal;
    get held(): boolean;
    close(): Promise<void>;
}
