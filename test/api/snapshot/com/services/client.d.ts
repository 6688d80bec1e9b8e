export declare class ServiceClient<Request = unknown, Response = unknown> extends Interface {
    get protocol(): ProtocolType | undefined;
    get reachable(): boolean;
    call(request?: Request, options?: CallOptions): Promise<Response>;
    waitForServer(options?: WaitOptions): Promise<void>;
}
