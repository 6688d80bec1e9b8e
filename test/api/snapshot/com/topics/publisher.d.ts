export interface RawMessage {
    body: Uint8Array;
    encoding: 'json' | 'bytes' | 'msgpack' | 'text';
}
export declare class Publisher<Message = unknown> extends Interface {
    get matched(): boolean;
    publish(message: Message): Promise<void>;
    shout(message: Message): Promise<void>;
    waitForSubscriber(options?: WaitOptions): Promise<void>;
}
