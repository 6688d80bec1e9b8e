export declare abstract class GatewayProvider<Options extends GatewayOptions> implements Provider {
    protected readonly options: Options;
    readonly protocol: 'rest' | 'websocket' | 'grpc';
    readonly capabilities: {
        services: boolean;
        topics: boolean;
        headers: boolean;
    };
    protected constructor(dialect: Dialect, options: Options);
    get url(): string | undefined;
    get port(): number | undefined;
    initialize(context: ProviderContext): Promise<void>;
    serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
    serveAction(key: string, endpoint: ActionEndpoint, _info: InterfaceInfo): Promise<Declaration>;
    publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
    subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
    caller(key: string, { info, onChange }: ProviderCallerOptions): Promise<ProviderCaller>;
    close(): Promise<void>;
}
