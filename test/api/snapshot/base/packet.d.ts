export type Encoding = 'json' | 'bytes' | 'msgpack' | 'text' | 'value';
export interface Packet {
    readonly body: string | Uint8Array;
    readonly encoding: Encoding;
    readonly header: string | undefined;
    readonly value?: unknown;
}
