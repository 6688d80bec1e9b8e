import type { Command } from 'commander';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import type { Manifest, ParameterDescription } from '../../com/manifest.js';
import { withEntity } from '../connect.js';
import { typeText } from '../describe.js';
import { waiting } from '../flags.js';
import { aborted } from '../interrupts.js';
import { findModule } from '../lookup.js';
import { jsonText, outputOf } from '../output.js';
import { jsonOrText } from '../values.js';

export function register(program: Command): void {
  const param = program.command('param').description("list, read, set or watch a module's parameters");
  param
    .command('list', { isDefault: true })
    .description('list them with their values (the default)')
    .argument('<module>')
    .action(list);
  param.command('get').description('print one value').argument('<module>').argument('<name>').action(get);
  param
    .command('set')
    .description('change one value')
    .argument('<module>')
    .argument('<name>')
    .argument('<value>', 'JSON, or bare text')
    .action(set);
  param.command('watch').description('print each change').argument('<module>').action(watch);
}

function list(moduleId: string, _flags: object, command: Command): Promise<void> {
  return withEntity(command, async (entity, signal) => {
    const { parameters } = await findModule(entity, moduleId, waiting(command, signal));
    const values = await entity.parametersOf(moduleId).list(waiting(command, signal));
    const rows = parameters.map(({ name, schema, readOnly, description }) => [
      name,
      jsonText(values[name]),
      typeText(schema) + (readOnly ? ', read-only' : ''),
      description ?? '',
    ]);
    outputOf(command).table(values, ['NAME', 'VALUE', 'TYPE', 'DESCRIPTION'], rows);
  });
}

function get(moduleId: string, name: string, _flags: object, command: Command): Promise<void> {
  return withEntity(command, async (entity, signal) => {
    parameterOf(await findModule(entity, moduleId, waiting(command, signal)), name);
    outputOf(command).result(await entity.parametersOf(moduleId).get(name, waiting(command, signal)));
  });
}

function set(moduleId: string, name: string, text: string, _flags: object, command: Command): Promise<void> {
  return withEntity(command, async (entity, signal) => {
    const declared = parameterOf(await findModule(entity, moduleId, waiting(command, signal)), name);
    // A batch number such as 1234 is text to a parameter that holds text.
    const holdsText = (declared.schema ? declared.schema.type : typeof declared.default) === 'string';
    const parameters = entity.parametersOf(moduleId);
    await parameters.set(
      name,
      holdsText && !text.startsWith('"') ? text : jsonOrText(text),
      waiting(command, signal),
    );
    outputOf(command).result(await parameters.get(name, waiting(command, signal)));
  });
}

function watch(moduleId: string, _flags: object, command: Command): Promise<void> {
  const output = outputOf(command);
  return withEntity(command, async (entity, signal) => {
    await findModule(entity, moduleId, waiting(command, signal));
    await entity
      .parametersOf(moduleId)
      .watch((name, value) => output.result({ name, value }, () => `${name} = ${jsonText(value)}`));
    await aborted(signal);
  });
}

function parameterOf({ moduleId, parameters }: Manifest, name: string): ParameterDescription {
  const declared = parameters.find((each) => each.name === name);
  if (declared) return declared;
  const hint =
    didYouMean(
      name,
      parameters.map((each) => each.name),
    ) || ` See \`vyra param ${moduleId}\`.`;
  throw new VyraError('NOT_FOUND', `'${moduleId}' has no parameter '${name}'.${hint}`);
}
