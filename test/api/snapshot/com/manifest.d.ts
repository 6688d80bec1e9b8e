export type JsonSchema = Record<string, unknown>;
export type SchemaRole = 'request' | 'response' | 'message' | 'goal' | 'feedback' | 'result';
export interface InterfaceDescription {
    kind: 'service' | 'topic' | 'action';
    name: string;
    key: string;
    namespace?: string;
    method?: string;
    description?: string;
    readOnly: boolean;
    idempotent: boolean;
    confirm: boolean;
    keepLast: boolean;
    accessLevel: AccessLevel;
    securityLevel: SecurityLevel;
    protocols: ProtocolType[];
    schemas: Partial<Record<SchemaRole, JsonSchema>>;
}
export interface InterfaceUse {
    kind: 'service' | 'topic' | 'action';
    key: string;
    protocol?: ProtocolType;
}
export interface ParameterDescription {
    name: string;
    description?: string;
    schema?: JsonSchema;
    default: unknown;
    readOnly: boolean;
    persistent: boolean;
}
export interface ProtocolStatus {
    protocol: ProtocolType;
    up: boolean;
    reason?: string;
    address?: string;
}
export interface Manifest {
    moduleId: string;
    moduleName: string;
    moduleVersion: string;
    instanceId: string;
    description?: string;
    states: ModuleStates;
    protocols: ProtocolStatus[];
    interfaces: InterfaceDescription[];
    uses: InterfaceUse[];
    parameters: ParameterDescription[];
}
