export interface Timestamp {
    readonly time: bigint;
    readonly id: string;
}
