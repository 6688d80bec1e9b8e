export interface SharedMemoryOptions extends UdsOptions {
    ringBytes?: number | undefined;
    minBytes?: number | undefined;
    directory?: string | undefined;
}
export declare class SharedMemoryProvider extends MeshProvider {
    readonly protocol: ProtocolType;
    constructor(options?: SharedMemoryOptions);
    initialize(context: ProviderContext): Promise<void>;
    subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
    close(): Promise<void>;
}
