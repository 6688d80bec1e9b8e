import type { Command } from 'commander';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import type { VyraEntity } from '../../index.js';
import { withEntity } from '../connect.js';
import { globalFlags, parseCount, parsePositive } from '../flags.js';
import { splitKey } from '../lookup.js';
import { outputOf } from '../output.js';
import { Pace } from '../pace.js';
import { readValue, VALUE_HELP } from '../values.js';

interface PubFlags {
  rate?: number;
  count?: number;
  wait: boolean;
}

export function register(program: Command): void {
  program
    .command('pub')
    .description('publish a message on a topic')
    .argument('<key>', 'such as panel/commands')
    .argument('[message...]', VALUE_HELP)
    .option('-r, --rate <hz>', 'repeat it at this rate, until Ctrl-C or --count', parsePositive)
    .option('-n, --count <messages>', 'publish it this many times', parseCount)
    .option('--no-wait', 'publish even if no subscriber is known')
    .action(publish);
}

async function publish(typed: string, words: string[], flags: PubFlags, command: Command): Promise<void> {
  const { owner, name, key } = splitKey(typed);
  const message = await readValue(words);
  const count = flags.count ?? (flags.rate ? Number.POSITIVE_INFINITY : 1);
  await withEntity(command, async (entity, signal) => {
    const publisher = await entity.factory.createPublisher(name, { namespace: owner });
    // The first subscriber to match need not be the only one: let every module come into sight.
    await entity.modules();
    if (flags.wait) {
      await publisher
        .waitForSubscriber({ timeoutMs: globalFlags(command).timeout, signal })
        .catch(async (cause) => {
          throw signal.aborted ? cause : await unheard(entity, key);
        });
    }
    const pace = new Pace(signal);
    let published = 0;
    while (published < count && (await pace.turn(published > 0 && flags.rate ? 1000 / flags.rate : 0))) {
      await publisher.publish(message);
      published++;
    }
    outputOf(command).result({ key, published }, () => `Published ${published} on ${key}.`);
  });
}

async function unheard(entity: VyraEntity, key: string): Promise<VyraError> {
  const heard = (await entity.modules()).flatMap(({ uses }) => uses).filter(({ kind }) => kind === 'topic');
  const hint =
    didYouMean(
      key,
      heard.map((use) => use.key),
    ) || ' Give --no-wait to publish all the same.';
  return new VyraError('UNAVAILABLE', `Nobody subscribes to ${key}, so nothing was published.${hint}`);
}
