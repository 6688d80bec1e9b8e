export declare abstract class Blueprint<Options = object, Callback = unknown> {
    abstract readonly kind: 'service' | 'publisher' | 'subscriber' | 'action';
    readonly name: string;
    readonly options: Options;
    method: string | undefined;
    constructor({ name, ...options }: Options & {
        name: string;
    });
    get callback(): Callback | undefined;
    get isBound(): boolean;
    bindCallback(callback: Callback): this;
}
export declare class ServiceBlueprint<Request = unknown, Response = unknown> extends Blueprint<ServerOptions<Request, Response>, ServiceHandler<Request, Response>> {
    readonly kind = "service";
}
export declare class PublisherBlueprint<Message = unknown> extends Blueprint<PublisherOptions<Message>, unknown> {
    readonly kind = "publisher";
}
export declare class SubscriberBlueprint<Message = unknown> extends Blueprint<SubscriberOptions<Message>, MessageCallback<Message>> {
    readonly kind = "subscriber";
}
export declare class ActionBlueprint<Goal = unknown, Feedback = unknown, Result = unknown> extends Blueprint<ActionServerOptions<Goal, Feedback, Result>, ActionHandlers<Goal, Feedback, Result>> {
    readonly kind = "action";
}
export type AnyBlueprint = ServiceBlueprint | PublisherBlueprint | SubscriberBlueprint | ActionBlueprint;
