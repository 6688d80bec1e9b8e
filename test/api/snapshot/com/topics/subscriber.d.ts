export interface MessageInfo {
    key: string;
    protocol: ProtocolType;
    encoding: Encoding;
    retained: boolean;
    publishedAt: number | undefined;
    sender: string | undefined;
}
export type MessageCallback<Message = unknown> = (message: Message, info: MessageInfo) => unknown;
export declare class Subscriber<Message = unknown> extends BindableInterface<MessageCallback<Message>> {
}
