import type { Command } from 'commander';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import type { InterfaceDescription, Manifest } from '../../com/manifest.js';
import { isBuiltIn } from '../../com/names.js';
import type { InterfaceStats } from '../../index.js';
import { withEntity } from '../connect.js';
import { stateCells, traitsOf, typeText } from '../describe.js';
import { waiting } from '../flags.js';
import { findModule, sortedModules } from '../lookup.js';
import { type Cell, formatTable, outputOf, paint } from '../output.js';

export function register(program: Command): void {
  program
    .command('info')
    .description('describe a module, or one of its interfaces')
    .argument('<module-or-key>', 'such as oven_1 or oven_1/heat')
    .action(info);
}

function info(target: string, _flags: object, command: Command): Promise<void> {
  const output = outputOf(command);
  const wanted = target.replace(/^\/|\/$/g, '');
  return withEntity(command, async (entity, signal) => {
    if (wanted.includes('/')) {
      const offered = (await sortedModules(entity, waiting(command, signal))).flatMap(
        ({ interfaces }) => interfaces,
      );
      const found = offered.find(
        ({ key, namespace, name }) => wanted === key || wanted === `${namespace}/${name}`,
      );
      if (found) return output.styled(found, () => interfaceLines(found));
      const hint = didYouMean(
        wanted,
        offered.map(({ key }) => key),
      );
      throw new VyraError('NOT_FOUND', `No module offers ${wanted}.${hint}`);
    }
    const manifest = await findModule(entity, wanted, waiting(command, signal));
    const stats = await entity.statsOf(wanted, waiting(command, signal));
    output.styled({ ...manifest, stats }, () => moduleLines(manifest, stats));
  });
}

function moduleLines(manifest: Manifest, stats: readonly InterfaceStats[]): string[] {
  const { moduleId, moduleName, moduleVersion, description, states, interfaces } = manifest;
  const protocols = manifest.protocols.map(({ protocol, up, address, reason }): Cell[] => [
    protocol,
    up ? { text: 'up', style: 'green' } : { text: 'down', style: 'red' },
    (up ? address : reason) ?? '',
  ]);
  const parameters = manifest.parameters.map((each) => [
    each.name,
    typeText(each.schema),
    each.description ?? '',
  ]);
  const uses = manifest.uses.map(({ key, kind, protocol }) => [key, kind, protocol ?? '']);
  return [
    ...formatTable([
      [{ text: moduleId, style: 'bold' }, `${moduleName} ${moduleVersion}`, ...stateCells(states)],
    ]),
    ...(description ? [paint(undefined, description)] : []),
    ...section('Protocols', formatTable(protocols)),
    ...section('Interfaces', interfaces.flatMap(interfaceLines)),
    ...section('Parameters', formatTable(parameters)),
    ...section('Uses', formatTable(uses)),
    ...section('Traffic', trafficLines(stats)),
  ];
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? ['', paint('bold', title), ...lines.map((line) => `  ${line}`)] : [];
}

function interfaceLines(offered: InterfaceDescription): string[] {
  const schemas = Object.entries(offered.schemas).map(([role, schema]): Cell[] => [
    { text: role, style: 'dim' },
    typeText(schema),
  ]);
  return [
    ...formatTable([
      [{ text: offered.key, style: 'cyan' }, offered.kind, { text: traitsOf(offered), style: 'dim' }],
    ]),
    ...formatTable(offered.description ? [[offered.description]] : [], '  '),
    ...formatTable(schemas, '  '),
  ];
}

function trafficLines(stats: readonly InterfaceStats[]): string[] {
  const rows = stats
    .filter(({ key, count, errors, drops, denied }) => !isBuiltIn(key) && count + errors + drops + denied > 0)
    .map(({ key, role, count, errors, drops, denied, latency }) => [
      key,
      role,
      ...[count, errors, drops, denied].map(String),
      ...[latency?.p50Ms, latency?.p99Ms].map((ms) => ms?.toFixed(2) ?? ''),
    ]);
  const header = ['KEY', 'ROLE', 'COUNT', 'ERRORS', 'DROPS', 'DENIED', 'P50 MS', 'P99 MS'];
  return rows.length > 0 ? formatTable([header.map((text): Cell => ({ text, style: 'dim' })), ...rows]) : [];
}
