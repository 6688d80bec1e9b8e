export declare class VyraEntity extends Closeable {
    readonly moduleId: string;
    readonly moduleName: string;
    readonly moduleVersion: string;
    readonly instanceId: string;
    readonly domain: string | undefined;
    readonly dataDir: string;
    readonly securityLevel: SecurityLevel;
    readonly logger: Logger;
    readonly factory: InterfaceFactory;
    readonly parameters: Parameters;
    readonly feeders: Feeders;
    readonly stateMachine: UnifiedStateMachine;
    get states(): ModuleStates;
    setInterfaces(given: readonly object[]): Promise<void>;
    transition(event: OperationalEvent, options?: WaitOptions & {
        moduleId?: string | undefined;
    }): Promise<ModuleStates>;
    setDegraded(cause: string, reason: string | undefined): void;
    publishNews(text: string, options?: {
        level?: 'info' | 'warn' | undefined;
        data?: unknown;
    }): void;
    publishError(error: unknown, options?: {
        data?: unknown;
    }): void;
    watchFeeds(listener: (entry: FeedEntry) => void, options?: {
        moduleId?: string | undefined;
    }): Promise<Closeable>;
    manifest(): Manifest;
    manifestOf(moduleId: string, options?: WaitOptions): Promise<Manifest>;
    modules(options?: WaitOptions): Promise<Manifest[]>;
    watchModules(listener: (event: ModuleEvent) => void): Promise<Closeable>;
    waitForModule(module: string | {
        moduleName: string;
    }, options?: WaitOptions & {
        running?: boolean | undefined;
    }): Promise<Manifest>;
    remote<Component>(moduleId: string): Promise<Remote<Component>>;
    parametersOf(moduleId: string): RemoteParameters;
    protocols(): ProtocolStatus[];
    stats(): InterfaceStats[];
    statsOf(moduleId: string, options?: WaitOptions): Promise<InterfaceStats[]>;
    metrics(): Promise<string>;
    storage(): Promise<DbAccess>;
    errorLog(options?: {
        limit?: number | undefined;
    }): Promise<StoredError[]>;
    onClose(cleanUp: () => unknown): Unsubscribe;
    close(): Promise<void>;
}
