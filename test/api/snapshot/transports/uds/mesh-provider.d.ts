export interface UdsOptions {
    queueBytes?: number | undefined;
    linkWaitMs?: number | undefined;
}
export declare abstract class MeshProvider extends Closeable implements Provider {
    abstract readonly protocol: ProtocolType;
    readonly capabilities: ProviderCapabilities;
    readonly presence: Presence;
    initialize(context: ProviderContext): Promise<void>;
    publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
    subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
    serve(key: string, handle: RequestHandler): Promise<Declaration>;
    caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller>;
    close(): Promise<void>;
}
