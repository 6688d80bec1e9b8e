import type { Command } from 'commander';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import type { FeedEntry } from '../../index.js';
import { withEntity } from '../connect.js';
import { STATE_HEADER, stateCells } from '../describe.js';
import { globalFlags } from '../flags.js';
import { aborted } from '../interrupts.js';
import { findModule, sortedModules } from '../lookup.js';
import { formatTable, outputOf } from '../output.js';

const EVENTS = ['initialize', 'pause', 'resume', 'stop', 'reset'] as const;
const LEVEL_STYLES = { info: undefined, warn: 'yellow', error: 'red' } as const;
const HEADER = ['MODULE', ...STATE_HEADER];

export function register(program: Command): void {
  program
    .command('state')
    .description("show or change a module's states")
    .argument('[module]', 'default: all')
    .argument('[event]', EVENTS.join(', '))
    .option('-w, --watch', 'then follow state changes, news and errors')
    .action(state);
}

function state(
  moduleId: string | undefined,
  typedEvent: string | undefined,
  flags: { watch?: boolean },
  command: Command,
): Promise<void> {
  const output = outputOf(command);
  const timeoutMs = globalFlags(command).timeout;
  const event = typedEvent === undefined ? undefined : parseEvent(typedEvent);
  return withEntity(command, async (entity, signal) => {
    if (moduleId === undefined) {
      const all = (await sortedModules(entity, { timeoutMs, signal })).map(({ moduleId, states }) => ({
        moduleId,
        ...states,
      }));
      output.table(
        all,
        HEADER,
        all.map((each) => [each.moduleId, ...stateCells(each)]),
      );
    } else {
      const manifest = await findModule(entity, moduleId, { timeoutMs, signal });
      const states = event ? await entity.transition(event, { moduleId, timeoutMs }) : manifest.states;
      output.table({ moduleId, ...states }, HEADER, [[moduleId, ...stateCells(states)]]);
    }
    if (!flags.watch) return;
    await entity.watchFeeds((entry) => output.styled(entry, () => feedLines(entry)), { moduleId });
    await aborted(signal);
  });
}

function parseEvent(typed: string): (typeof EVENTS)[number] {
  const event = EVENTS.find((known) => known === typed.toLowerCase());
  if (event) return event;
  const problem = `The event must be one of ${EVENTS.join(', ')}, not '${typed}'.`;
  throw new VyraError('INVALID_REQUEST', problem + didYouMean(typed, EVENTS));
}

function feedLines({ time, moduleId, feed, level, message }: FeedEntry): string[] {
  const clock = new Date(time).toTimeString().slice(0, 8);
  return formatTable([
    [{ text: clock, style: 'dim' }, moduleId, feed, { text: message, style: LEVEL_STYLES[level] }],
  ]);
}
