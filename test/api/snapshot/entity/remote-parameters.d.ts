export interface RemoteParameters {
    list(options?: WaitOptions): Promise<Record<string, unknown>>;
    get(name: string, options?: WaitOptions): Promise<unknown>;
    set(name: string, value: unknown, options?: WaitOptions): Promise<void>;
    watch(listener: (name: string, value: unknown) => void): Promise<Closeable>;
}
