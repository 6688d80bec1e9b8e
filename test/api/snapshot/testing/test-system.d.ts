export type TestModuleOptions = Partial<EntityOptions>;
export declare class TestSystem extends Closeable {
    readonly runtimeDir: string;
    readonly dataDir: string;
    readonly env: Record<string, string | undefined>;
    module(moduleId: string, options?: TestModuleOptions): Promise<VyraEntity>;
    close(): Promise<void>;
}
export declare function createTestSystem(defaults?: TestModuleOptions): Promise<TestSystem>;
