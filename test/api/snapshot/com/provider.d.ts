export interface Provider {
    readonly protocol: ProtocolType;
    readonly capabilities: ProviderCapabilities;
    initialize(context: ProviderContext): Promise<void>;
    publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
    subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
    serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
    serveMatching?(pattern: string, handle: (key: string, request: IncomingRequest) => void, info: InterfaceInfo): Promise<Declaration>;
    caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller>;
    readonly presence?: Presence;
    isNative?(info: InterfaceInfo): boolean;
    serveAction?(key: string, endpoint: ActionEndpoint, info: InterfaceInfo): Promise<Declaration>;
    actionCaller?(key: string, options: ProviderCallerOptions): Promise<NativeActionCaller>;
    close(): Promise<void>;
}
export interface ProviderCapabilities {
    readonly services: boolean;
    readonly topics: boolean;
    readonly headers: boolean;
}
export interface ProviderContext {
    readonly moduleId: string;
    readonly moduleName: string;
    readonly instanceId: string;
    readonly domain: string | undefined;
    readonly runtimeDir: string;
    readonly dataDir: string;
    readonly leaseMs: number;
    readonly maxMessageBytes: number;
    readonly securityLevel: SecurityLevel;
    readonly logger: Logger;
    readonly module: LocalModule;
    setStatus(status: ProviderStatus): void;
}
export interface ProviderStatus {
    up: boolean;
    reason?: string;
    address?: string;
    listensBeyondLoopback?: boolean;
}
export interface ProtocolOptions {
}
export interface InterfaceInfo {
    readonly kind: 'service' | 'topic' | 'action' | 'internal';
    readonly name: string;
    readonly options: Readonly<ProtocolOptions>;
    readonly keepLast: boolean;
    readonly securityLevel: SecurityLevel;
    jsonSchemas(): Partial<Record<SchemaRole, JsonSchema>>;
}
export interface Declaration {
    close(): void | Promise<void>;
}
export type MessageReceiver = (key: string, packet: Packet, origin?: MessageOrigin) => void;
export interface MessageOrigin {
    readonly caller?: string | undefined;
    readonly retained?: boolean | undefined;
}
export interface ProviderPublisherOptions {
    readonly info: InterfaceInfo;
    readonly maxBlockMs: number;
    readonly kept?: (() => Packet | undefined) | undefined;
    onChange(): void;
    onDrop(count: number): void;
}
export interface ProviderPublisher extends Declaration {
    readonly matched: boolean;
    readonly mayBeHeard: boolean;
    publish(packet: Packet): void | Promise<void>;
    listeners?(): ReadonlyArray<{
        readonly instanceId: string;
        readonly pattern: string;
    }>;
    exclude?(instanceIds: ReadonlySet<string>): void;
}
export type RequestHandler = (request: IncomingRequest) => void;
export interface IncomingRequest {
    readonly packet: Packet;
    readonly timeoutMs: number | undefined;
    readonly caller?: string | undefined;
    reply(packet: Packet): void;
    fail(body: string, error: VyraError): void;
}
export interface ProviderCallerOptions {
    readonly info: InterfaceInfo;
    onChange(): void;
}
export interface ProviderCaller extends Declaration {
    readonly reachable: boolean;
    request(packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest;
}
export interface PendingRequest {
    abandon(): void;
}
export interface ReplySink {
    onReply(packet: Packet): void;
    onError(body: string): void;
    onFailure(code: VyraError['code'], outcome: Outcome, reason: string): void;
}
export interface Presence {
    announce(key: string): Promise<Declaration>;
    watch(pattern: string, onChange: (key: string, alive: boolean) => void): Promise<Declaration>;
}
