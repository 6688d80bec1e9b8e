export declare class WebSocketProvider extends GatewayProvider<WebSocketOptions> {
    constructor(options?: WebSocketOptions);
    initialize(context: ProviderContext): Promise<void>;
}
