import type { Command } from 'commander';
import { VyraError } from '../../base/errors.js';
import type { JsonSchema, Manifest } from '../../com/manifest.js';
import { withEntity } from '../connect.js';
import { parseCount, parseDuration, waiting } from '../flags.js';
import { listen, TOPICS_HELP } from '../listen.js';
import { outputOf } from '../output.js';
import { Recorder } from '../recording/recorder.js';

interface RecordFlags {
  output?: string;
  force?: boolean;
  count?: number;
  duration?: number;
}

export function register(program: Command): void {
  program
    .command('record')
    .description('record topics to an MCAP file, until Ctrl-C')
    .argument('[topics...]', `${TOPICS_HELP} (default: all)`)
    .option('-o, --output <file>', 'default: a name made of the time')
    .option('-f, --force', 'replace the file if it exists')
    .option('-n, --count <messages>', 'stop after this many', parseCount)
    .option('--duration <time>', 'stop after this long, such as 30s', parseDuration)
    .action(record);
}

function record(topics: string[], flags: RecordFlags, command: Command): Promise<void> {
  if (topics.some((topic) => topic.endsWith('.mcap'))) {
    throw new VyraError('INVALID_CONFIG', 'Name the file with -o, as in: vyra record -o run.mcap oven_1');
  }
  const output = outputOf(command);
  const file = flags.output ?? `vyra-${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}.mcap`;
  return withEntity(command, async (entity, interrupted) => {
    const schemas = new Map<string, JsonSchema | undefined>();
    const learn = ({ interfaces }: Manifest): void => {
      for (const offered of interfaces) schemas.set(offered.key, offered.schemas.message);
    };
    await entity.watchModules(({ manifest }) => learn(manifest));
    // A channel's schema is written with its first message, which a kept value brings at once.
    for (const manifest of await entity.modules(waiting(command, interrupted))) learn(manifest);
    const ended = new AbortController();
    const recorder = await Recorder.open(file, {
      overwrite: flags.force === true,
      schemaOf: (key) => schemas.get(key),
      onFailure: () => ended.abort(),
    });
    await listen(entity, command, {
      topics: topics.length > 0 ? topics : ['**'],
      kept: true,
      count: flags.count,
      until: AbortSignal.any([interrupted, ended.signal]),
      onReady() {
        output.note(`Recording to ${file}. Ctrl-C ends it.`);
        if (flags.duration) setTimeout(() => ended.abort(), flags.duration).unref();
      },
      onMessage: (packet, { key }) => recorder.add(key, packet),
    }).finally(() => recorder.close());
    const subscribers = entity.stats().filter(({ role }) => role === 'subscriber');
    const dropped = subscribers.reduce((sum, { drops }) => sum + drops, recorder.dropped);
    const losses = dropped > 0 ? ` ${dropped} more came too fast and were dropped.` : '';
    output.result(
      { file, messages: recorder.written, dropped },
      () => `Wrote ${recorder.written} messages to ${file}.${losses}`,
    );
  });
}
