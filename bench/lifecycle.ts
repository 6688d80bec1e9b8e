// What a module costs while idle, and how soon a death is noticed and a dead transport is left.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createTestSystem } from 'vyra-ts/testing';
import { startRedis } from '../test/support/redis-server.js';
import { until } from '../test/support/wait.js';
import { median, target } from './support/report.js';

const IDLE_MS = 15_000;
const ROUNDS = 5;

async function startModule(env: NodeJS.ProcessEnv, moduleId: string) {
  const options = { env: { ...env, VYRA_MODULE_ID: moduleId }, execArgv: [] };
  const child = fork(new URL('support/idle-module.js', import.meta.url), options);
  await once(child, 'message');
  return child;
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

{
  await using system = await createTestSystem();
  const panel = await system.module('panel');
  const present = new Set<string>();
  await panel.watchModules(({ type, manifest }) =>
    present[type === 'left' ? 'delete' : 'add'](manifest.moduleId),
  );
  const ids = Array.from({ length: ROUNDS }, (_, index) => `idle_${index}`);
  const children = await Promise.all(ids.map((id) => startModule(system.env, id)));
  await until(() => ids.every((id) => present.has(id)));
  const cpuMs = (): Promise<number[]> =>
    Promise.all(children.map(async (child) => child.send('cpu') && (await once(child, 'message'))[0]));
  await sleep(2000);
  const before = await cpuMs();
  await sleep(IDLE_MS);
  const shares = (await cpuMs()).map((ms, index) => (100 * (ms - (before[index] ?? 0))) / IDLE_MS);
  target(
    'the busiest idle module, linked to five others, in percent of a core',
    Math.max(...shares),
    'at most',
    1,
  );

  const noticed: number[] = [];
  for (const [index, child] of children.entries()) {
    noticed.push(
      await timed(() =>
        until(() => (child.killed || child.kill('SIGKILL')) && !present.has(`idle_${index}`)),
      ),
    );
  }
  target('milliseconds until a killed module is reported gone', median(noticed), 'at most', 1000);
}

{
  const redis = await startRedis(undefined);
  await using system = await createTestSystem({ protocols: ['redis', 'uds'], redis: { url: redis.url } });
  const server = await startModule(system.env, 'server');
  const ping = await (await system.module('client')).factory.createClient('ping', { moduleId: 'server' });
  const gaps: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    await until(() => ping.protocol === 'redis');
    await ping.call();
    const answeredOverUds = (): Promise<boolean> =>
      ping.call().then(
        (protocol) => protocol === 'uds',
        () => false,
      );
    gaps.push(await timed(() => Promise.all([redis.kill(), until(answeredOverUds)])));
    await redis.start();
  }
  target('milliseconds from killing Redis until a call succeeds over UDS', median(gaps), 'at most', 1000);
  server.kill();
  await redis.kill();
}
