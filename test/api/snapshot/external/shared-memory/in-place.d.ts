export type FramePublisherOptions = Pick<PublisherOptions, 'namespace' | 'securityLevel' | 'description' | 'maxBlockMs'>;
export type FrameSubscriberOptions = Omit<SubscriberOptions, 'protocols' | 'format' | 'jsonSchema' | 'message' | 'keepLast' | 'raw'>;
export declare class FramePublisher extends Closeable {
    get matched(): boolean;
    waitForSubscriber(options?: WaitOptions): Promise<void>;
    publish(size: number, fill: (frame: Buffer) => unknown): Promise<void>;
    close(): Promise<void>;
}
export declare function createFramePublisher(factory: InterfaceFactory, name: string, options?: FramePublisherOptions): Promise<FramePublisher>;
export declare function createFrameSubscriber(factory: InterfaceFactory, name: string, callback: (frame: Buffer, info: MessageInfo) => unknown, options?: FrameSubscriberOptions): Promise<Closeable>;
