export interface InterfaceOptions extends ProtocolOptions {
    protocols?: readonly ProtocolType[] | undefined;
    namespace?: string | undefined;
    format?: Format | undefined;
    securityLevel?: SecurityLevel | undefined;
    allowUnsigned?: readonly ProtocolType[] | undefined;
    jsonSchema?: Partial<Record<SchemaRole, JsonSchema | undefined>> | undefined;
    description?: string | undefined;
}
export interface AccessOptions {
    accessLevel?: AccessLevel | undefined;
    allow?: readonly string[] | undefined;
}
export interface OfferOptions extends InterfaceOptions, AccessOptions {
    expose?: readonly ProtocolType[] | undefined;
}
export interface CommandOptions extends OfferOptions {
    readOnly?: boolean | undefined;
    idempotent?: boolean | undefined;
    confirm?: boolean | undefined;
}
export interface TargetOptions extends InterfaceOptions {
    moduleId?: string | undefined;
    moduleName?: string | undefined;
}
export interface ServerOptions<Request = unknown, Response = unknown> extends CommandOptions {
    request?: Schema<unknown, Request> | undefined;
    response?: Schema<Response, unknown> | undefined;
    anyState?: boolean | undefined;
    replicas?: boolean | undefined;
    concurrency?: number | undefined;
}
export interface ClientOptions<Request = unknown, Response = unknown> extends TargetOptions {
    request?: Schema<Request, unknown> | undefined;
    response?: Schema<unknown, Response> | undefined;
    idempotent?: boolean | undefined;
    timeoutMs?: number | undefined;
}
export interface CallOptions extends WaitOptions {
    parent?: CallContext | undefined;
}
export interface PublisherOptions<Message = unknown> extends OfferOptions {
    message?: Schema<Message, unknown> | undefined;
    keepLast?: boolean | undefined;
    maxBlockMs?: number | undefined;
    raw?: boolean | undefined;
}
export interface SubscriberOptions<Message = unknown> extends TargetOptions, AccessOptions {
    message?: Schema<unknown, Message> | undefined;
    keepLast?: boolean | undefined;
    queueSize?: number | undefined;
    raw?: boolean | undefined;
}
export interface ActionServerOptions<Goal = unknown, Feedback = unknown, Result = unknown> extends CommandOptions {
    goal?: Schema<unknown, Goal> | undefined;
    feedback?: Schema<Feedback, unknown> | undefined;
    result?: Schema<Result, unknown> | undefined;
    concurrency?: number | undefined;
    onOrphan?: 'continue' | 'cancel' | undefined;
    onPause?: 'continue' | 'cancel' | undefined;
}
export interface ActionClientOptions<Goal = unknown, Feedback = unknown, Result = unknown> extends TargetOptions {
    goal?: Schema<Goal, unknown> | undefined;
    feedback?: Schema<unknown, Feedback> | undefined;
    result?: Schema<unknown, Result> | undefined;
    onFeedback?: ((feedback: Feedback) => unknown) | undefined;
    timeoutMs?: number | undefined;
}
