export declare class MqttProvider extends BrokeredProvider {
    constructor(options?: MqttOptions);
    serveMatching(pattern: string, handle: (key: string, request: IncomingRequest) => void, info: InterfaceInfo): Promise<Declaration>;
}
