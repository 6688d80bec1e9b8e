import type { AccessLevel, SecurityLevel } from '../security/levels.js';
import type { ModuleStates } from '../state/states.js';
import type { ProtocolType } from './protocol-type.js';

/** A JSON Schema. A bigint is `{type: 'integer', format: 'int64'}`, a date `{type: 'string', format: 'date-time'}`. */
export type JsonSchema = Record<string, unknown>;

/** The parts of an interface that may have a schema. */
export type SchemaRole = 'request' | 'response' | 'message' | 'goal' | 'feedback' | 'result';

/** An interface that a module offers, as others see it. */
export interface InterfaceDescription {
  kind: 'service' | 'topic' | 'action';
  name: string;
  /** Without the domain. */
  key: string;
  namespace?: string;
  /** The decorated method behind it. */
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

/** An interface of another module that this one calls or hears. */
export interface InterfaceUse {
  kind: 'service' | 'topic' | 'action';
  /** Without the domain. A topic's may hold wildcards. */
  key: string;
  /** The protocol that carries it now, or carried the last message. */
  protocol?: ProtocolType;
}

/** A parameter that a module declares. */
export interface ParameterDescription {
  name: string;
  description?: string;
  schema?: JsonSchema;
  default: unknown;
  readOnly: boolean;
  persistent: boolean;
}

/** Whether a protocol can carry traffic now. */
export interface ProtocolStatus {
  protocol: ProtocolType;
  up: boolean;
  /** Why not. */
  reason?: string;
  /** Where it listens or what it connects to, without secrets. */
  address?: string;
}

/** What a module says about itself at `{moduleId}/_vyra/manifest`. */
export interface Manifest {
  moduleId: string;
  moduleName: string;
  moduleVersion: string;
  /** Random for each start. */
  instanceId: string;
  description?: string;
  states: ModuleStates;
  protocols: ProtocolStatus[];
  interfaces: InterfaceDescription[];
  uses: InterfaceUse[];
  parameters: ParameterDescription[];
}
