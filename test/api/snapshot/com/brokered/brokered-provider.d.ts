export declare class BrokeredProvider implements Provider {
    readonly protocol: ProtocolType;
    readonly capabilities: ProviderCapabilities;
    readonly presence: Presence;
    initialize(context: ProviderContext): Promise<void>;
    publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
    subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
    serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
    caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller>;
    close(): Promise<void>;
}
