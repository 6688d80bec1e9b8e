export type ServiceHandler<Request = unknown, Response = unknown> = (request: Request, context: CallContext) => Response | PromiseLike<Response>;
export declare class ServiceServer<Request = unknown, Response = unknown> extends BindableInterface<ServiceHandler<Request, Response>> {
}
