export type DecorationKind = 'service' | 'publisher' | 'subscriber' | 'execute' | 'onGoal' | 'onCancel';
export interface DecoratedMethod {
    method: string;
    role: DecorationKind;
    blueprint: AnyBlueprint;
}
export declare function getDecoratedMethods(component: object): DecoratedMethod[];
export declare function bindDecoratedCallbacks(component: object, options?: {
    namespace?: string | undefined;
}): AnyBlueprint[];
