export declare class OpcUaProvider implements Provider {
    readonly protocol: ProtocolType;
    readonly capabilities: ProviderCapabilities;
    constructor(options?: OpcUaOptions);
    get port(): number | undefined;
    get url(): string | undefined;
    get certificateFile(): string | undefined;
    initialize(context: ProviderContext): Promise<void>;
    isNative(): boolean;
    publisher(_key: string, { info }: ProviderPublisherOptions): Promise<ProviderPublisher>;
    serve(_key: string, _handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
    serveAction(_key: string, endpoint: ActionEndpoint, info: InterfaceInfo): Promise<Declaration>;
    subscribe(pattern: string): Promise<Declaration>;
    caller(key: string): Promise<ProviderCaller>;
    close(): Promise<void>;
}
