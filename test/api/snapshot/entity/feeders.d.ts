export interface FeedEntry {
    feed: 'state' | 'news' | 'error';
    moduleId: string;
    instanceId: string;
    seq: number;
    time: number;
    level: 'info' | 'warn' | 'error';
    message: string;
    states?: ModuleStates;
    code?: ErrorCode;
    data?: unknown;
}
export declare abstract class Feeder {
    get history(): FeedEntry[];
}
export declare class StateFeeder extends Feeder {
}
export declare class NewsFeeder extends Feeder {
    feed(text: string, options?: {
        level?: 'info' | 'warn' | undefined;
        data?: unknown;
    }): void;
}
export declare class ErrorFeeder extends Feeder {
    feed(error: unknown, options?: {
        data?: unknown;
    }): void;
}
export declare class AvailableModuleFeeder {
}
export interface Feeders {
    readonly state: StateFeeder;
    readonly news: NewsFeeder;
    readonly error: ErrorFeeder;
    readonly available: AvailableModuleFeeder;
}
