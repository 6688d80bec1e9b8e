// Gives the baker one goal and reports how it goes, as `vyra goal add "morning trays=4" --wait` would.
import { buildEntity } from 'vyra-ts';
import { CharacterClient } from 'vyra-ts/goals';

await using entity = await buildEntity({ moduleName: 'first_order', clientOnly: true, handleSignals: false });
await using baker = new CharacterClient(entity, 'baker');
const { logger } = entity;

const goal = await baker.call('submit', { text: 'morning trays=4' }, { timeoutMs: 60_000 });
const { status, blocked } = await baker.wait(goal, {
  onFeedback: (feedback) => logger.info(JSON.stringify(feedback)),
});

if (status === 'completed') logger.info('The first batch is baked. The bakery stays open until Ctrl-C.');
else logger.error(`The first batch is ${status}: ${blocked?.reason}`);
