export declare class Ros2Provider implements Provider {
    readonly protocol: ProtocolType;
    readonly capabilities: ProviderCapabilities;
    readonly presence: Presence;
    constructor(options?: Ros2Options);
    initialize(context: ProviderContext): Promise<void>;
    mismatches(): InterfaceError[];
    isNative(info: InterfaceInfo): boolean;
    publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
    subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
    serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
    caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller>;
    serveAction(key: string, endpoint: ActionEndpoint, info: InterfaceInfo): Promise<Declaration>;
    actionCaller(key: string, options: ProviderCallerOptions): Promise<NativeActionCaller>;
    close(): Promise<void>;
}
