export declare abstract class Closeable implements AsyncDisposable {
    abstract close(): Promise<void>;
    [Symbol.asyncDispose](): Promise<void>;
}
export type Unsubscribe = () => void;
