// Two modules, one at security level HMAC and one at NONE. Each works with its like in every other cell.
import { setTimeout as sleep } from 'node:timers/promises';
import { buildEntity } from 'vyra-ts';
import { now } from './recorder.js';
import {
  between,
  entityOptions,
  failure,
  lane,
  newId,
  obeyInput,
  planted,
  record,
  settings,
} from './setup.js';

const { number, cells, life } = settings;
const others = cells.filter((other) => other !== number);

async function serve({ factory, moduleId }) {
  await factory.createServer('stroke', async ({ id, workMs = 20 }, { protocol }) => {
    record('ran', { id, moduleId, protocol });
    if (workMs > 0) await sleep(workMs);
    return { id };
  });
  const execute = async (handle) => {
    const { id, rounds = 3 } = handle.goal;
    record('goal-ran', { id, moduleId });
    for (let n = 1; n <= rounds && !handle.isCancelRequested; n++) {
      await handle.publishFeedback({ n });
      await sleep(40);
    }
    const status = handle.isCancelRequested ? 'canceled' : 'succeeded';
    record('goal-ended', { id, status });
    if (status === 'canceled') handle.canceled({ id });
    else handle.succeed({ id });
  };
  await factory.createActionServer('cycle', { execute }, { concurrency: 64 });
}

async function keepCalling({ factory, moduleId: from }, to, protocols) {
  const client = await factory.createClient('stroke', { moduleId: to, protocols });
  const call = async () => {
    const id = newId();
    const timeoutMs = Math.round(between(100, 2500));
    record('call', { id, from, to, only: protocols?.[0] });
    const reply = client.call({ id, workMs: Math.random() < 0.5 ? 0 : between(1, 150) }, { timeoutMs });
    // Read after the call has read the clock, so the true deadline is no later.
    record('deadline', { id, at: now() + timeoutMs });
    await reply.then(
      (response) => record('answer', { id, outcome: 'ok', echo: response.id }),
      (error) => record('answer', { id, ...failure(error) }),
    );
  };
  lane(protocols ? 500 : 200, () => Promise.all(Array.from({ length: between(1, 4) }, call)));
}

async function keepSendingGoals({ factory, moduleId: from }, to) {
  const client = await factory.createActionClient('cycle', { moduleId: to });
  lane(400, async () => {
    const id = newId();
    const goal = { id, rounds: Math.ceil(between(0, 12)) };
    const onFeedback = ({ n }) => record('feedback', { id, n });
    record('goal', { id, from, to });
    try {
      const sent = await client.sendGoal(goal, { timeoutMs: between(300, 2500), onFeedback });
      record('accepted', { id });
      if (Math.random() < 0.25) setTimeout(() => sent.cancel().catch(() => {}), between(0, 300));
      const { status, result, error } = await sent.result;
      record('result', { id, status, echo: result?.id, message: error?.message });
      await planted?.repeatGoal(client, goal);
    } catch (error) {
      record('answer', { id, ...failure(error) });
    }
  });
}

async function keepTalking({ factory, moduleId }, peers, topic, keepLast) {
  const publisher = await factory.createPublisher(topic, { keepLast });
  let n = 0;
  lane(keepLast ? 300 : 60, () => publisher.publish({ life, n: ++n }));
  for (const from of peers) {
    const hear = ({ life: origin, n }, { protocol }) =>
      record('heard', { from, to: moduleId, topic, origin, n, protocol });
    await factory.createSubscriber(topic, hear, { moduleId: from });
  }
}

async function startModule(moduleName) {
  const moduleId = `${moduleName}_${number}`;
  const options = { ...entityOptions(moduleId, moduleName === 'signed'), moduleName, moduleId };
  const entity = await buildEntity(planted?.withFaultyProvider(options) ?? options);
  const peers = others.map((other) => `${moduleName}_${other}`);
  await serve(entity);
  await keepTalking(entity, peers, 'count', false);
  await keepTalking(entity, peers, 'level', true);
  for (const peer of peers) {
    await keepCalling(entity, peer);
    await keepCalling(entity, peer, ['redis']);
    await keepSendingGoals(entity, peer);
  }
  lane(500, () => record('health', { moduleId, health: entity.stateMachine.states.health }));
  return entity;
}

await Promise.all([startModule('signed'), startModule('plain')]);
obeyInput();
