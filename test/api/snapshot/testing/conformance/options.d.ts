export type ConformanceFeature = 'services' | 'topics' | 'actions'
export interface ConformanceModule {
    readonly moduleId: 'server' | 'client' | 'replica' | 'stranger';
    readonly role: 'server' | 'client';
}
export interface ConformanceRig {
    settings?(module: ConformanceModule): TestModuleOptions | Promise<TestModuleOptions>;
    close?(): unknown;
}
export interface ConformanceOptions<Rig extends ConformanceRig = ConformanceRig> {
    name: string;
    protocol: ProtocolType;
    securityLevel?: SecurityLevel | undefined;
    cannot?: readonly ConformanceFeature[] | undefined;
    setUp?(): Rig | Promise<Rig>;
    restartBroker?(rig: Rig): unknown;
    interfaceOptions?: ProtocolOptions | undefined;
    largeBytes?: number | undefined;
    timeoutMs?: number | undefined;
}
