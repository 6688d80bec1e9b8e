export interface InterfaceStats {
    kind: 'service' | 'topic' | 'action';
    role: 'server' | 'client' | 'publisher' | 'subscriber';
    key: string;
    count: number;
    errors: number;
    drops: number;
    denied: number;
    latency?: {
        count: number;
        sumMs: number;
        p50Ms: number;
        p99Ms: number;
        maxMs: number;
    };
}
