export type Recipe = string | readonly string[] | {
    description?: string | undefined;
    parameters?: Readonly<Record<string, unknown>> | undefined;
    steps: string | readonly string[];
};
export interface ModelOptions {
    url: string;
    name: string;
    apiKey?: string | undefined;
    allow?: readonly string[] | undefined;
    instructions?: string | undefined;
    contextTokens?: number | undefined;
    timeoutMs?: number | undefined;
    stream?: boolean | undefined;
}
export interface GoalSchedulerOptions {
    character: string;
    enabled?: boolean | undefined;
    continuous?: boolean | undefined;
    intervalMs?: number | undefined;
    graceMs?: number | undefined;
    timeZone?: string | undefined;
    maxSteps?: number | undefined;
    callTimeoutMs?: number | undefined;
    waitTimeoutMs?: number | undefined;
    moduleTimeoutMs?: number | undefined;
    maxValueAgeMs?: number | undefined;
    recipes?: Readonly<Record<string, Recipe>> | undefined;
    model?: ModelOptions | undefined;
    storage?: EntityOptions['storage'] | undefined;
    entity?: Partial<EntityOptions> | undefined;
    clock?: Clock | undefined;
}
