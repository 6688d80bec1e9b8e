import type { Command } from 'commander';
import { withEntity } from '../connect.js';
import { waiting } from '../flags.js';
import { splitKey, withKeyHint } from '../lookup.js';
import { outputOf } from '../output.js';
import { readValue, VALUE_HELP } from '../values.js';

export function register(program: Command): void {
  program
    .command('call')
    .description('call a service and print its response')
    .argument('<key>', 'such as oven_1/get_status')
    .argument('[request...]', VALUE_HELP)
    .action(call);
}

async function call(typed: string, words: string[], _flags: object, command: Command): Promise<void> {
  const { owner, name, key } = splitKey(typed);
  const request = await readValue(words);
  await withEntity(command, async (entity, signal) => {
    const client = await entity.factory.createClient(name, { moduleId: owner });
    const options = waiting(command, signal);
    outputOf(command).result(await withKeyHint(entity, key, 'service', () => client.call(request, options)));
  });
}
