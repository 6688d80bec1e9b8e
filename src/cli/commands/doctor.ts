import type { Command } from 'commander';
import { messageOf } from '../../base/errors.js';
import { ensureRuntimeDir } from '../../base/runtime-dir.js';
import { readLoggingConfig } from '../../entity/logging-config.js';
import { connect, connectionOptions } from '../connect.js';
import { globalFlags, systemFileOf } from '../flags.js';
import { sortedModules } from '../lookup.js';
import { outputOf, type Style } from '../output.js';
import { ownPackageJson } from '../package-info.js';
import type { Finding } from '../protocol-check.js';

const STYLES: Record<Finding['status'], Style | undefined> = {
  ok: 'green',
  available: undefined,
  off: 'dim',
  failed: 'red',
};

export function register(program: Command): void {
  program
    .command('doctor')
    .description('tell which protocols work here, and why the others do not')
    .action(doctor);
}

async function doctor(_flags: object, command: Command): Promise<void> {
  const findings = await checkSetUp(command);
  // Every protocol would fail for the same reason.
  if (findings.every(({ status }) => status !== 'failed')) {
    const { checkProtocols } = await import('../protocol-check.js');
    findings.push(...(await checkProtocols(await connectionOptions(command), globalFlags(command).timeout)));
    findings.push(await attempt('modules', () => describeModules(command)));
  }
  const rows = findings.map(({ check, status, detail }) => [
    check,
    { text: status, style: STYLES[status] },
    detail,
  ]);
  outputOf(command).table(findings, ['CHECK', 'STATUS', 'DETAIL'], rows);
  if (findings.some(({ status }) => status === 'failed')) process.exitCode = 1;
}

async function checkSetUp(command: Command): Promise<Finding[]> {
  const file = systemFileOf(command);
  return [
    await attempt(
      'versions',
      () =>
        `vyra-ts ${ownPackageJson().version}, Node ${process.versions.node}, ${process.platform} ${process.arch}`,
    ),
    await attempt('settings', async () => {
      if (file) (await import('../system/system-file.js')).readSystem(file);
      readLoggingConfig();
      const { domain = process.env.VYRA_DOMAIN, runtimeDir } = await connectionOptions(command);
      return `${file ?? 'no vyra.yaml'}, ${domain ? `domain ${domain}` : 'no domain'}, runtime directory ${ensureRuntimeDir(runtimeDir)}`;
    }),
  ];
}

async function describeModules(command: Command): Promise<string> {
  await using entity = await connect(command, { logLevel: 'silent' });
  const names = (await sortedModules(entity, { timeoutMs: globalFlags(command).timeout })).map(
    ({ moduleId, states: { health } }) => (health === 'healthy' ? moduleId : `${moduleId} (${health})`),
  );
  return names.join(', ') || 'none in sight';
}

async function attempt(check: string, describe: () => string | Promise<string>): Promise<Finding> {
  try {
    return { check, status: 'ok', detail: await describe() };
  } catch (error) {
    return { check, status: 'failed', detail: messageOf(error) };
  }
}
