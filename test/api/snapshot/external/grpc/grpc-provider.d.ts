export declare class GrpcProvider extends GatewayProvider<GrpcOptions> {
    constructor(options?: GrpcOptions);
    initialize(context: ProviderContext): Promise<void>;
    isNative({ options }: InterfaceInfo): boolean;
    serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
    serveAction(key: string, endpoint: ActionEndpoint, info: InterfaceInfo): Promise<Declaration>;
    publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
    subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
    caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller>;
}
