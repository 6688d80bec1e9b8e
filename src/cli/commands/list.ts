import type { Command } from 'commander';
import { withEntity } from '../connect.js';
import { STATE_HEADER, stateCells } from '../describe.js';
import { waiting } from '../flags.js';
import { noModulesHint, sortedModules } from '../lookup.js';
import { outputOf } from '../output.js';

export function register(program: Command): void {
  program
    .command('list')
    .description('list the modules that are alive, with their states')
    .option('-i, --interfaces', 'list their services, topics and actions instead')
    .action(list);
}

function list(flags: { interfaces?: boolean }, command: Command): Promise<void> {
  const output = outputOf(command);
  return withEntity(command, async (entity, signal) => {
    const modules = await sortedModules(entity, waiting(command, signal));
    if (modules.length === 0 && !output.json) return output.note(noModulesHint(entity).trim());
    if (flags.interfaces) {
      const offered = modules.flatMap(({ moduleId, interfaces }) =>
        interfaces.map((each) => ({ moduleId, ...each })),
      );
      const rows = offered.map(({ key, kind, description }) => [key, kind, description ?? '']);
      return output.table(offered, ['KEY', 'KIND', 'DESCRIPTION'], rows);
    }
    const rows = modules.map(({ moduleId, moduleName, moduleVersion, states, protocols }) => [
      moduleId,
      moduleName,
      moduleVersion,
      ...stateCells(states),
      protocols.map(({ protocol, up }) => (up ? protocol : `${protocol} (down)`)).join(', '),
    ]);
    output.table(modules, ['MODULE', 'NAME', 'VERSION', ...STATE_HEADER, 'PROTOCOLS'], rows);
  });
}
