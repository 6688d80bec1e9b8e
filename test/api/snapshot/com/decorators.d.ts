type AnyMethod = (...args: never[]) => unknown;
export interface RemoteDecorator<Shape extends AnyMethod> {
    <Method extends Shape>(method: Method, context: Pick<ClassMethodDecoratorContext, 'kind' | 'name'>): void;
    <Method extends Shape>(prototype: object, name: string, descriptor: TypedPropertyDescriptor<Method>): void;
}
export interface Named {
    name?: string | undefined;
}
type Maybe<T> = T | PromiseLike<T>;
type Given<T> = unknown extends T ? never : T;
export declare function remoteService<Request = unknown, Response = unknown>(options?: ServerOptions<Request, Response> & Named): RemoteDecorator<(request: Given<Request>, context: CallContext) => Maybe<Response>>;
export declare function remotePublisher<Message = unknown>(options?: PublisherOptions<Message> & Named): RemoteDecorator<(...args: never[]) => Promise<Message | undefined>>;
export declare function remoteSubscriber<Message = unknown>(options?: SubscriberOptions<Message> & Named): RemoteDecorator<(message: Given<Message>, info: MessageInfo) => unknown>;
export declare const remoteActionServer: {
    execute<Goal = unknown, Feedback = unknown, Result = unknown>(options?: ActionServerOptions<Goal, Feedback, Result> & Named): RemoteDecorator<(handle: GoalHandle<Given<Goal>, Feedback, Result>) => Maybe<Result | void>>;
    onGoal<Goal = unknown>(options: ActionServerOptions<Goal> & {
        name: string;
    }): RemoteDecorator<(goal: Given<Goal>, context: CallContext) => Maybe<boolean | string>>;
    onCancel(options: ActionServerOptions & {
        name: string;
    }): RemoteDecorator<(handle: never) => Maybe<boolean>>;
};
