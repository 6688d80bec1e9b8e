export interface WaitOptions {
    timeoutMs?: number | undefined;
    signal?: AbortSignal | undefined;
}
