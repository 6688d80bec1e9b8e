import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { needs } from '../support/programs.js';
import { until } from '../support/wait.js';
import { Plant, sum } from './support/plant.js';

const MODULES = 500;
const FEW = 100;
/** A router that is starved of CPU for a lease drops its clients, and this test asserts no timing. */
const LEASE_MS = 40_000;
/** Whole periods of the keep-alives. */
const IDLE_MS = 5000;

describe(`${MODULES} modules on two linked reference routers`, needs('netns', 'ip', 'ss', 'python3'), () => {
  let plant: Plant;
  let idleBytesOfFew: number;

  async function checkDiscovery() {
    assert.deepEqual(await plant.overseer.ask('knows', plant.ids.length), plant.ids);
  }

  async function checkExchange(round) {
    const reports = await plant.askFloors('exchange', round);
    assert.equal(reports.length, MODULES);
    for (const { moduleId, partnerId, ...report } of reports) {
      const messages = [1, 2, 3].map((number) => `${partnerId} ${round} ${number}`);
      const expected = {
        reply: partnerId,
        messages,
        feedback: ['halfway'],
        status: 'succeeded',
        result: partnerId,
      };
      assert.deepEqual(report, expected, moduleId);
    }
  }

  before(async () => {
    plant = await Plant.start({ options: { leaseMs: LEASE_MS } });
    await plant.overseer.ask('watch');
    await plant.growTo(FEW);
    await checkDiscovery();
    idleBytesOfFew = (await plant.idleCost(IDLE_MS)).bytes;
    await plant.growTo(MODULES);
  });
  after(() => plant?.close());

  test('a watcher learns of each module as it starts, with its interfaces and feeds', checkDiscovery);

  test('idle traffic grows linearly', async (t) => {
    const [few, many] = [idleBytesOfFew / FEW, (await plant.idleCost(IDLE_MS)).bytes / MODULES];
    t.diagnostic(
      `bytes a second for each module: ${few.toFixed(1)} of ${FEW}, ${many.toFixed(1)} of ${MODULES}`,
    );
    assert.ok(few > 0);
    // If each module told each other one anything, it would be five times as much.
    assert.ok(many < 1.5 * few);
  });

  test('a tool that joins later lists them all', async () => {
    assert.deepEqual(await plant.overseer.ask('list', 60_000), plant.ids);
  });

  test('calls, topics and goals cross the routers', async () => {
    // A module takes its second router if the first is slow to answer, so a few pairs may share one.
    for (const links of plant.links()) assert.ok(links > MODULES / 3, `links: ${plant.links()}`);
    await checkExchange('first');
  });

  test('when a router dies amid calls, its clients move to the other, and no call runs twice', async (t) => {
    await plant.askFloors('startCalling', 2000);
    await plant.askFloors('answeredAgain');
    await plant.routers[0].kill();
    await plant.askFloors('answeredAgain');
    await plant.askFloors('stopCalling');
    await until(() => plant.links()[1] === MODULES + 1, { what: () => `one link each: ${plant.links()}` });
    assert.deepEqual(await plant.askFloors('unhealthy'), []);

    const histories = await plant.askFloors('history');
    const runs = new Set(histories.flatMap((history) => history.runs));
    assert.equal(runs.size, sum(histories.map((history) => history.runs.length)));
    const outcomes = histories.flatMap((history) => Object.entries(history.outcomes));
    for (const [id, outcome] of outcomes) {
      if (outcome !== 'unknown') assert.equal(outcome, runs.has(id) ? 'answered' : 'not-run', id);
    }
    // These are the ones that a careless client would have sent again.
    const cutOff = outcomes.filter(([id, outcome]) => outcome === 'unknown' && runs.has(id));
    t.diagnostic(`${outcomes.length} calls, of which ${cutOff.length} were cut off while they ran`);
    assert.ok(cutOff.length > 0);
  });

  test('on the one router, discovery is complete again and everything still works', async () => {
    await checkDiscovery();
    await checkExchange('second');
  });
});
