export declare const Quality: {
    readonly GOOD: 'good';
    readonly UNCERTAIN: 'uncertain';
    readonly STALE: 'stale';
    readonly BAD: 'bad';
};
export type Quality = (typeof Quality)[keyof typeof Quality];
export interface Reading<Value = unknown> {
    value: Value | null;
    quality: Quality;
    time: number;
    sourceTime?: number;
    unit?: string;
    reason?: string;
}
