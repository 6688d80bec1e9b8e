declare module '../../com/provider.js' {
    interface ProtocolOptions {
        zenoh?: QosOptions;
    }
}
export interface ZenohOptions extends SessionOptions {
    session?: ZenohSession | undefined;
}
export declare class ZenohProvider implements Provider {
    readonly protocol: "zenoh";
    readonly capabilities: ProviderCapabilities;
    readonly presence: Presence;
    constructor(options?: ZenohOptions);
    getSession(): ZenohSession;
    initialize(context: ProviderContext): Promise<void>;
    publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
    subscribe(pattern: string, receive: MessageReceiver): Promise<Declaration>;
    serve(key: string, handle: RequestHandler): Promise<Declaration>;
    serveMatching(pattern: string, handle: (key: string, request: IncomingRequest) => void): Promise<Declaration>;
    caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller>;
    close(): Promise<void>;
}
