import type { WriteFormat } from '../base/codec.js';
import { InterfaceError, type VyraError } from '../base/errors.js';
import { checkAtLeast, refuseUnknownKeys } from '../base/settings.js';
import type { AccessPolicy } from '../security/access.js';
import { AccessLevel, SecurityLevel } from '../security/levels.js';
import type { Host } from './host.js';
import type { InterfaceDescription, JsonSchema, SchemaRole } from './manifest.js';
import { checkId, checkName, isBuiltIn } from './names.js';
import type {
  ActionServerOptions,
  InternalOptions,
  PublisherOptions,
  ServerOptions,
  TargetOptions,
} from './options.js';
import type { Selection } from './paths.js';
import { ProtocolType } from './protocol-type.js';
import type { InterfaceInfo, Provider } from './provider.js';
import { PartSchema, type Schema } from './schema.js';

/** The six things that a factory makes. */
export type Role = 'server' | 'client' | 'publisher' | 'subscriber' | 'actionServer' | 'actionClient';

type AnyOptions = ServerOptions & PublisherOptions & ActionServerOptions & TargetOptions & InternalOptions;

const COMMON = 'protocols namespace format securityLevel allowUnsigned jsonSchema description builtIn method';
const OFFER = 'expose accessLevel allow';
const COMMAND = `${OFFER} readOnly idempotent confirm concurrency`;
const TARGET = 'moduleId moduleName';

const SERVICE_PARTS = ['request', 'response'] as const;
const ACTION_PARTS = ['goal', 'feedback', 'result'] as const;
const ROLES = {
  server: { kind: 'service', parts: SERVICE_PARTS, keys: `${COMMAND} anyState replicas operatorsOnly` },
  client: { kind: 'service', parts: SERVICE_PARTS, keys: `${TARGET} idempotent timeoutMs` },
  publisher: { kind: 'topic', parts: ['message'], keys: `${OFFER} keepLast maxBlockMs raw signer` },
  subscriber: {
    kind: 'topic',
    parts: ['message'],
    keys: `${TARGET} accessLevel allow keepLast queueSize raw`,
  },
  actionServer: { kind: 'action', parts: ACTION_PARTS, keys: `${COMMAND} onOrphan onPause` },
  actionClient: { kind: 'action', parts: ACTION_PARTS, keys: `${TARGET} onFeedback timeoutMs` },
} as const;

const PROTOCOL_KEYS = [...Object.values(ProtocolType), 'sharedMemory'];
const FLAGS = ['readOnly', 'idempotent', 'confirm', 'anyState', 'replicas', 'keepLast', 'raw'];
const CHOICES: Record<string, readonly unknown[]> = {
  ...Object.fromEntries(FLAGS.map((flag) => [flag, [true, false]])),
  format: ['json', 'msgpack'],
  onOrphan: ['continue', 'cancel'],
  onPause: ['continue', 'cancel'],
  accessLevel: Object.values(AccessLevel),
  securityLevel: Object.values(SecurityLevel),
};
const LEAST = { concurrency: 1, queueSize: 1, timeoutMs: 1, maxBlockMs: 0 };

/** One interface's name and options, checked. */
export class Spec {
  readonly kind: 'service' | 'topic' | 'action';
  readonly name: string;
  readonly namespace: string | undefined;
  readonly offered: boolean;
  readonly builtIn: boolean;
  readonly format: WriteFormat;
  readonly selection: Selection;
  readonly policy: AccessPolicy;
  readonly parts: Partial<Record<SchemaRole, PartSchema | undefined>> = {};
  readonly info: InterfaceInfo;
  readonly #options: AnyOptions;

  constructor(
    readonly host: Host,
    role: Role,
    name: string,
    given: object,
    defaultChain: readonly ProtocolType[],
  ) {
    const { kind, parts } = ROLES[role];
    const options = given as AnyOptions;
    const wildcards = role === 'subscriber';
    this.#options = options;
    this.kind = kind;
    this.name = checkName('name', name, { wildcards });
    checkOptions(host, role, this.label, options);
    this.namespace =
      options.namespace === undefined ? undefined : checkName('namespace', options.namespace, { wildcards });
    this.offered = role === 'server' || role === 'publisher' || role === 'actionServer';
    this.builtIn = options.builtIn === true;
    if (this.offered && !this.builtIn && isBuiltIn(`${this.namespace}/${this.name}`)) {
      throw this.refusal('INVALID_CONFIG', 'names below _vyra are built in. Choose another name');
    }
    this.format = options.format ?? (namesRos2Type(options) ? 'fitting' : 'json');
    const gateways =
      this.offered && !this.builtIn ? [...(options.expose ?? []), ...host.settings.expose] : [];
    this.selection = {
      chain: options.protocols ?? (this.builtIn ? host.bus.chain : defaultChain),
      expose: gateways,
    };
    this.policy = this.#policy(role);
    for (const part of parts) {
      const schema = options[part] as Schema | undefined;
      this.parts[part] = PartSchema.of(`The ${part} of ${this.label}`, schema, options.jsonSchema?.[part]);
    }
    this.info = {
      kind: this.builtIn || isBuiltIn(this.name) ? 'internal' : kind,
      name: this.name,
      options,
      keepLast: options.keepLast ?? role === 'subscriber',
      securityLevel: this.policy.level,
      jsonSchemas: () => this.#jsonSchemas(),
    };
  }

  get label(): string {
    return `the ${this.kind} '${this.name}'`;
  }

  /** Starts the interface's protocols, and refuses it if one cannot do what it asks or none can work. */
  async checkProtocols(): Promise<void> {
    const { chain, expose } = this.selection;
    const slots = await this.host.providers.acquire([...chain, ...expose]);
    const providers = slots.map(({ provider }) => provider as Provider);
    const missing = expose.filter((protocol) => !this.host.providers.get(protocol));
    if (missing.length > 0) throw this.host.providers.unavailable(`Cannot expose ${this.label}`, missing);
    for (const provider of providers) {
      const { protocol } = provider;
      const named = this.#options.protocols?.includes(protocol) || this.#options.expose?.includes(protocol);
      if (!this.carriedBy(provider)) {
        if (named)
          throw this.refusal('UNSUPPORTED', `${protocol} carries no ${this.kind}s. Choose another protocol`);
      } else if (!this.builtIn && !expose.includes(protocol)) this.#checkRoomForSignature(provider);
    }
    const carried = providers.some(
      (provider) => this.carriedBy(provider) && chain.includes(provider.protocol),
    );
    // A chain of topics alone, or of services alone, does without the other built-in interfaces.
    if (!carried && !(this.builtIn && this.offered)) {
      throw this.host.providers.unavailable(`No protocol can carry ${this.label}`, chain);
    }
  }

  carriedBy(provider: Provider): boolean {
    const { services, topics } = provider.capabilities;
    if (this.kind !== 'action') return this.kind === 'service' ? services : topics;
    return (
      this.usesKeysOn(provider) || (this.offered ? provider.serveAction : provider.actionCaller) !== undefined
    );
  }

  /** Whether an action travels over this protocol as plain services and topics. */
  usesKeysOn(provider: Provider): boolean {
    const { services, topics, headers } = provider.capabilities;
    return services && topics && headers && !this.isNativeOn(provider);
  }

  isNativeOn(provider: Provider): boolean {
    return provider.isNative?.(this.info) ?? false;
  }

  describe(key: string): InterfaceDescription {
    const { description, method, readOnly = false, idempotent = false, confirm = false } = this.#options;
    const { chain, expose } = this.selection;
    return {
      kind: this.kind,
      name: this.name,
      key,
      ...(this.namespace === undefined ? {} : { namespace: this.namespace }),
      ...(method === undefined ? {} : { method }),
      ...(description === undefined ? {} : { description }),
      readOnly,
      idempotent,
      confirm,
      keepLast: this.info.keepLast,
      accessLevel: this.policy.accessLevel,
      securityLevel: this.policy.level,
      protocols: [...new Set([...chain, ...expose])].filter((protocol) => {
        const provider = this.host.providers.get(protocol);
        return provider !== undefined && this.carriedBy(provider);
      }),
      schemas: this.#jsonSchemas(),
    };
  }

  refusal(code: VyraError['code'], cause: string): InterfaceError {
    return new InterfaceError(code, `Cannot declare ${this.label}: ${cause}.`);
  }

  #jsonSchemas(): Partial<Record<SchemaRole, JsonSchema>> {
    return Object.fromEntries(
      Object.entries(this.parts).flatMap(([role, part]) => (part?.json ? [[role, part.json]] : [])),
    );
  }

  #policy(role: Role): AccessPolicy {
    const { guard } = this.host;
    const {
      allow,
      allowUnsigned = [],
      operatorsOnly,
      securityLevel: level = this.host.level,
    } = this.#options;
    if (level < this.host.level) {
      throw this.refusal(
        'INVALID_CONFIG',
        "it may only raise the module's security level. See allowUnsigned",
      );
    }
    if (level > SecurityLevel.NONE && !guard) {
      throw this.refusal('INVALID_CONFIG', 'its security level needs a security setting on the module');
    }
    guard?.assertSupports(level);
    const admitted = operatorsOnly ? guard?.operators : allow;
    const accessLevel = this.#options.accessLevel ?? (admitted ? AccessLevel.PROTECTED : AccessLevel.PUBLIC);
    if (role === 'publisher' && accessLevel !== AccessLevel.PUBLIC) {
      throw this.refusal(
        'UNSUPPORTED',
        'whoever is on the network can hear a topic. Use a PROTECTED service',
      );
    }
    if (accessLevel !== AccessLevel.PUBLIC && level < SecurityLevel.HMAC && !operatorsOnly) {
      this.host.warnOnce(
        `${this.label.replace('the', 'The')} is ${accessLevel.toUpperCase()}, but below security level HMAC anybody can claim any module id.`,
        'access',
      );
    }
    if (allow && accessLevel !== AccessLevel.PROTECTED) {
      throw this.refusal('INVALID_CONFIG', 'allow applies only to the access level PROTECTED');
    }
    return { level, accessLevel, allow: new Set(admitted), allowUnsigned };
  }

  #checkRoomForSignature(provider: Provider): void {
    const { level, allowUnsigned } = this.policy;
    const { protocol, capabilities } = provider;
    if (level === SecurityLevel.NONE || allowUnsigned.includes(protocol)) return;
    if (capabilities.headers && !this.isNativeOn(provider)) return;
    throw this.refusal(
      'UNSUPPORTED',
      `${protocol} has no room for a signature here. To use it unsigned, set allowUnsigned: ['${protocol}']`,
    );
  }
}

export function namesRos2Type(options: object): boolean {
  return Object(options).ros2?.type !== undefined;
}

function checkOptions(host: Host, role: Role, label: string, options: AnyOptions): void {
  const what = label.replace('the', 'The');
  const { parts, keys } = ROLES[role];
  const ownProtocols = host.providers.slots.map(({ protocol }) => protocol);
  refuseUnknownKeys(what, options, [
    ...`${COMMON} ${keys}`.split(' '),
    ...parts,
    ...PROTOCOL_KEYS,
    ...ownProtocols,
  ]);
  if (options.jsonSchema) refuseUnknownKeys(`The jsonSchema of ${label}`, options.jsonSchema, parts);
  const wrong = (cause: string): VyraError => new InterfaceError('INVALID_CONFIG', `${what}: ${cause}.`);
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (CHOICES[name]?.includes(value) === false)
      throw wrong(`${name} must be ${CHOICES[name].join(' or ')}`);
    if (name in LEAST) checkAtLeast(`${what}: ${name}`, value, LEAST[name as keyof typeof LEAST]);
    const isList = ['protocols', 'expose', 'allow', 'allowUnsigned'].includes(name);
    if (isList && !(Array.isArray(value) && value.every((item) => typeof item === 'string'))) {
      throw wrong(`${name} must be a list of names`);
    }
  }
  const { moduleId, moduleName, namespace } = options;
  if (moduleId !== undefined && !(role === 'subscriber' && moduleId === '*')) checkId('module id', moduleId);
  if (namespace !== undefined && (moduleId ?? moduleName) !== undefined) {
    throw wrong('give either a namespace or a module, not both');
  }
}
