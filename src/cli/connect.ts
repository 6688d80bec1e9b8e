import type { Command } from 'commander';
import type { EntityOptions, VyraEntity } from '../index.js';
import { DEFAULT_IDENTITY, globalFlags, systemFileOf } from './flags.js';
import { interruptible } from './interrupts.js';

/** How to join the system: flags win over the environment, which wins over the vyra.yaml. */
export async function connectionOptions(command: Command, identity?: string): Promise<EntityOptions> {
  const flags = globalFlags(command);
  const moduleId = flags.identity ?? identity ?? (process.env.VYRA_IDENTITY || DEFAULT_IDENTITY);
  const file = systemFileOf(command);
  const hasSettings =
    file || flags.domain || flags.securityLevel || flags.keys || flags.connect || flags.protocols;
  // Without any, the command starts sooner for not loading the file's reader.
  const settings = hasSettings
    ? (await import('./system/tool-settings.js')).toolSettings(file, flags, moduleId)
    : {};
  const env = { ...process.env, VYRA_MODULE_ID: undefined };
  return { ...settings, env, moduleName: DEFAULT_IDENTITY, moduleId };
}

/** Joins the system as a client that is not listed. Any number may run at once, also under one identity. */
export async function connect(command: Command, overrides: Partial<EntityOptions> = {}): Promise<VyraEntity> {
  const [{ buildEntity }, options] = await Promise.all([import('../index.js'), connectionOptions(command)]);
  const quiet = process.env.VYRA_LOG_LEVEL ? {} : { logLevel: 'warn' as const };
  return buildEntity({ ...options, ...quiet, clientOnly: true, handleSignals: false, ...overrides });
}

/** Connects, runs `work`, and closes. See {@link interruptible} for the signal. */
export async function withEntity<T>(
  command: Command,
  work: (entity: VyraEntity, interrupted: AbortSignal) => Promise<T>,
  overrides?: Partial<EntityOptions>,
): Promise<T> {
  await using entity = await connect(command, overrides);
  return await interruptible((interrupted) => work(entity, interrupted));
}
