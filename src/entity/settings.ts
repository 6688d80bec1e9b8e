import { join, resolve } from 'node:path';
import { VyraError } from '../base/errors.js';
import { ensureRuntimeDir } from '../base/runtime-dir.js';
import { checkAtLeast, refuseUnknownKeys } from '../base/settings.js';
import { checkId } from '../com/names.js';
import { ProtocolType } from '../com/protocol-type.js';
import { PROTOCOL_SETTING_KEYS } from './built-in-providers.js';
import type { EntityOptions } from './options.js';

const KEYS = [
  ...['moduleName', 'moduleVersion', 'moduleId', 'description', 'domain', 'protocols', 'expose', 'providers'],
  ...['security', 'storage', 'metrics', 'runtimeDir', 'dataDir', 'leaseMs', 'maxMessageBytes'],
  ...['shutdownTimeoutMs', 'logLevel', 'logger', 'clientOnly', 'handleSignals', 'env'],
  ...PROTOCOL_SETTING_KEYS,
];

/** A module's options, checked and with the environment and the defaults filled in. */
export interface Settings extends EntityOptions {
  moduleId: string;
  moduleVersion: string;
  protocols: readonly ProtocolType[];
  expose: readonly ProtocolType[];
  runtimeDir: string;
  dataDir: string;
  leaseMs: number;
  maxMessageBytes: number;
  shutdownTimeoutMs: number;
  /** Its id is VYRA_MODULE_ID's. */
  namedByEnvironment: boolean;
}

/** VYRA_MODULE_ID names one module of a process, so that a program may build others beside it. */
let environmentIdTaken = false;

export function releaseEnvironmentId({ namedByEnvironment, env }: Settings): void {
  if (namedByEnvironment && env === undefined) environmentIdTaken = false;
}

export function resolveSettings(given: EntityOptions): Settings {
  refuseUnknownKeys('buildEntity', given, KEYS);
  const env = given.env ?? process.env;
  const options = merge(merge(parseSettings(env.VYRA_SETTINGS), fromVariables(env)), given) as EntityOptions;
  check(options);
  const mayTakeId = !options.clientOnly && (given.env !== undefined || !environmentIdTaken);
  const environmentId = mayTakeId ? env.VYRA_MODULE_ID : undefined;
  const moduleId = checkId('module id', environmentId || (options.moduleId ?? options.moduleName));
  const settings = {
    ...options,
    moduleId,
    moduleVersion: options.moduleVersion ?? '0.0.0',
    protocols: options.protocols ?? defaultChain(options),
    expose: options.expose ?? [],
    runtimeDir: ensureRuntimeDir(options.runtimeDir),
    dataDir: resolve(options.dataDir ?? join(env.VYRA_DATA_DIR || '.vyra', moduleId)),
    leaseMs: options.leaseMs ?? 5000,
    maxMessageBytes: options.maxMessageBytes ?? 64 * 1024 * 1024,
    shutdownTimeoutMs: options.shutdownTimeoutMs ?? 10_000,
    namedByEnvironment: Boolean(environmentId),
  };
  if (environmentId && given.env === undefined) environmentIdTaken = true;
  return settings;
}

function defaultChain({ ros2, redis, providers = [] }: EntityOptions): ProtocolType[] {
  const own = providers.map(({ protocol }) => protocol);
  const chain = [
    ProtocolType.ZENOH,
    ...(ros2 || own.includes(ProtocolType.ROS2) ? [ProtocolType.ROS2] : []),
    ...(redis || own.includes(ProtocolType.REDIS) ? [ProtocolType.REDIS] : []),
    ...(process.platform === 'win32' ? [] : [ProtocolType.UDS]),
  ];
  return [...new Set([...chain, ...own])];
}

function fromVariables(env: NonNullable<EntityOptions['env']>): Partial<EntityOptions> {
  const connect = env.VYRA_ZENOH_CONNECT?.split(/[\s,]+/).filter(Boolean);
  return {
    domain: env.VYRA_DOMAIN || undefined,
    runtimeDir: env.VYRA_RUNTIME_DIR || undefined,
    zenoh: connect?.length ? { connect } : undefined,
    redis: env.VYRA_REDIS_URL ? { url: env.VYRA_REDIS_URL } : undefined,
    // The log reads the process's own variable itself, below its option and above its file.
    logLevel: (env === process.env
      ? undefined
      : env.VYRA_LOG_LEVEL || undefined) as EntityOptions['logLevel'],
  };
}

function parseSettings(text: string | undefined): object {
  let settings: object;
  try {
    settings = text ? JSON.parse(text) : {};
  } catch {
    // The parser's message would quote the text, which may hold a secret.
    throw new VyraError('INVALID_CONFIG', 'VYRA_SETTINGS is not valid JSON.');
  }
  refuseUnknownKeys('VYRA_SETTINGS', settings, KEYS);
  return settings;
}

/** A protocol's settings are merged key by key. Anything else, security above all, is taken whole from one place. */
function merge(lower: object, upper: object): object {
  const merged: Record<string, unknown> = { ...lower };
  for (const [key, value] of Object.entries(upper)) {
    if (value === undefined) continue;
    const both =
      PROTOCOL_SETTING_KEYS.includes(key) && typeof merged[key] === 'object' && typeof value === 'object';
    merged[key] = both ? merge(merged[key] as object, value) : value;
  }
  return merged;
}

function check(options: EntityOptions): void {
  const { moduleName, domain, protocols, expose, metrics } = options;
  if (typeof moduleName !== 'string' || moduleName === '' || moduleName === '*' || moduleName.length > 200) {
    throw new VyraError('INVALID_CONFIG', 'buildEntity needs a moduleName, of at most 200 characters.');
  }
  if (domain !== undefined) checkId('domain', domain);
  for (const [name, list] of Object.entries({ protocols, expose })) {
    if (list !== undefined && !(Array.isArray(list) && list.every((each) => typeof each === 'string'))) {
      throw new VyraError('INVALID_CONFIG', `${name} must be a list of protocols.`);
    }
  }
  if (metrics !== undefined) refuseUnknownKeys('metrics', metrics, ['port', 'host']);
  checkAtLeast('leaseMs', options.leaseMs, 100);
  checkAtLeast('maxMessageBytes', options.maxMessageBytes, 1024);
  checkAtLeast('shutdownTimeoutMs', options.shutdownTimeoutMs, 0);
}
