// The built package, through its public API. `options` go to buildEntity; `topics` declares that many more.
import { buildEntity } from '../../../dist/index.js';

function build(moduleName, { dir, options }) {
  return buildEntity({
    moduleName,
    runtimeDir: dir,
    dataDir: `${dir}/${moduleName}`,
    env: {},
    logLevel: 'warn',
    ...options,
  });
}

function memory() {
  globalThis.gc();
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage();
  return { rss, live: heapUsed + arrayBuffers };
}

export async function serve(settings) {
  const { factory } = await build('server', settings);
  let heard = 0;
  const count = () => void heard++;
  await factory.createServer('echo', (request) => request);
  await factory.createServer('heard', () => heard);
  await factory.createSubscriber('sample', count, { moduleId: 'client' });
  for (let index = 0; index < (settings.topics ?? 0); index++) {
    await factory.createSubscriber(`topic_${index}`, count, { moduleId: 'client' });
  }
  if (!settings.soak) return;
  const neverCatchUp = () => new Promise((resolve) => setTimeout(resolve, 10));
  await factory.createSubscriber('sample', neverCatchUp, { moduleId: 'client' });
  await factory.createServer('memory', memory);
}

export async function connect(settings) {
  const { factory } = await build('client', settings);
  const client = (name) => factory.createClient(name, { moduleId: 'server' });
  const [echo, heard] = [await client('echo'), await client('heard')];
  const serverMemory = settings.soak && (await client('memory'));
  const sample = await factory.createPublisher('sample');
  const topics = [];
  for (let index = 0; index < (settings.topics ?? 0); index++)
    topics.push(await factory.createPublisher(`topic_${index}`));
  for (const publisher of [sample, ...topics]) await publisher.waitForSubscriber({ timeoutMs: 60_000 });
  // Both sides have then worked off each other's declarations.
  for (let count = 0; count < 3; count++) await heard.call({}, { timeoutMs: 120_000 });
  let turn = 0;
  return {
    call: (request) => echo.call(request),
    heard: () => heard.call({}),
    publish: (message) => void sample.publish(message),
    publishBytes: (bytes) => sample.publish(bytes),
    publishSpread: (message) => void topics[turn++ % topics.length].publish(message),
    memory: async () => ({ client: memory(), server: await serverMemory.call({}) }),
  };
}
