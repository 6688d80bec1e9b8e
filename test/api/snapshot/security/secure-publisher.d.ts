export interface SecurityContextOptions extends Omit<SecurityOptions, 'key'> {
    moduleId: string;
    hmacKey?: HmacKey | undefined;
}
export declare function createSecurityContext({ hmacKey, ...options }: SecurityContextOptions): SecurityManager;
interface PlainPublisher<Message> {
    publish(message: Message): Promise<void>;
    waitForSubscriber(options?: {
        timeoutMs?: number;
        signal?: AbortSignal;
    }): Promise<void>;
    close(): Promise<void>;
}
export interface PublishingEntity {
    readonly factory: {
        createPublisher(name: string, options: object): Promise<PlainPublisher<unknown>>;
    };
}
export declare class SecurePublisher<Message = unknown> extends Closeable {
    constructor(entity: PublishingEntity, name: string, context: SecurityManager, options?: object);
    publish(message: Message): Promise<void>;
    waitForSubscriber(options?: {
        timeoutMs?: number;
        signal?: AbortSignal;
    }): Promise<void>;
    close(): Promise<void>;
}
