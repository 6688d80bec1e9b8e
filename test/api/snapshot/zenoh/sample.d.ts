export type Payload = string | Uint8Array;
export interface ContentOptions {
    encoding?: string | undefined;
    attachment?: Payload | undefined;
}
export interface SampleOptions extends ContentOptions {
    timestamp?: Timestamp | undefined;
}
export declare class Received {
    get payload(): Buffer;
    get encoding(): string;
    get attachment(): Buffer | undefined;
    text(): string;
}
export declare class Sample extends Received {
    readonly key: string;
    readonly kind: 'put' | 'delete';
    readonly timestamp: Timestamp | undefined;
}
export type Reply = {
    readonly ok: true;
    readonly sample: Sample;
} | {
    readonly ok: false;
    readonly error: Received;
};
