declare module '../../com/provider.js' {
    interface ProtocolOptions {
        modbus?: ModbusRegister | readonly ModbusRegister[];
    }
}
export interface ModbusOptions extends SerialOptions, ModbusConventions {
    url?: string | undefined;
    unitId?: number | undefined;
    caller?: string | undefined;
    registers?: readonly ModbusServerRegister[] | undefined;
}
export declare class ModbusProvider implements Provider {
    readonly protocol: ProtocolType;
    readonly capabilities: ProviderCapabilities;
    port: number | undefined;
    constructor(options?: ModbusOptions);
    initialize(context: ProviderContext): Promise<void>;
    isNative(): boolean;
    publisher(_key: string, { info }: ProviderPublisherOptions): Promise<ProviderPublisher>;
    serve(_key: string, _handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
    serveAction(key: string, _endpoint: unknown, info: InterfaceInfo): Promise<Declaration>;
    subscribe(pattern: string, _receive: MessageReceiver): Promise<Declaration>;
    caller(key: string): Promise<ProviderCaller>;
    close(): Promise<void>;
}
