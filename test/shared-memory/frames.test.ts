import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { SecurityLevel } from 'vyra-ts';
import { createFramePublisher, createFrameSubscriber, SharedMemoryProvider } from 'vyra-ts/shared-memory';
import { silentLogger } from '../../src/base/logger.js';
import { credentialsFor } from '../../src/testing/credentials.js';
import { systemFor } from '../support/modules.js';
import { findProgram, needs, start, typescript } from '../support/programs.js';
import { deferred, until } from '../support/wait.js';
import { mappedIn, numberOf, segmentDir, stamp } from './support.js';

const FRAME = 256 * 1024;
const RING = 16 * FRAME;
const patient = { timeoutMs: 60_000 };

async function setUp(t, settings = {}) {
  const directory = segmentDir();
  const sharedMemory = { directory, ringBytes: RING };
  const system = await systemFor(t, {
    protocols: ['shared_memory'],
    leaseMs: 60_000,
    sharedMemory,
    ...settings,
  });
  return {
    system,
    directory,
    segmentsOf: (entity) => fs.readdirSync(directory).filter((name) => name.includes(entity.instanceId)),
    run: (name) => start(t, typescript(new URL(`fixtures/${name}.ts`, import.meta.url)), { env: system.env }),
    async camera(options, publisherOptions = { maxBlockMs: 30_000 }) {
      const entity = await system.module('camera', options);
      return { entity, publisher: await createFramePublisher(entity.factory, 'image', publisherOptions) };
    },
    async viewer(callback, { id = 'viewer', queueSize = 1000, ...options } = {}) {
      const entity = await system.module(id, options);
      await createFrameSubscriber(entity.factory, 'image', callback, { moduleId: 'camera', queueSize });
      return entity;
    },
  };
}

const send = (publisher, number) => publisher.publish(FRAME, (frame) => stamp(frame, number));
const statsOf = (entity) => entity.stats().find(({ key }) => key === 'camera/image');
const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1);

/** Sends frame 0 until one arrives through the ring, whose views are emptied after the callback. */
async function settle(publisher, frames) {
  await until(async () => {
    await send(publisher, 0);
    return frames.some((frame) => frame.length === 0);
  });
}

test("writer and reader touch the segment's own bytes, and lose their views afterwards", async (t) => {
  const { camera, viewer, directory, segmentsOf } = await setUp(t);
  const { entity, publisher } = await camera();
  const file = fs.openSync(join(directory, segmentsOf(entity)[0]), 'r+');
  t.after(() => fs.closeSync(file));
  const seen = deferred();
  await viewer((frame) => {
    fs.writeSync(file, 'from the file', 4096 + 100);
    seen.resolve({ frame, start: frame.toString('latin1', 0, 5), later: frame.toString('latin1', 100, 113) });
  });
  await publisher.waitForSubscriber(patient);
  await until(async () => (await entity.modules()).length === 2);
  let written: Buffer;
  const inFile = Buffer.alloc(5);
  await publisher.publish(FRAME, (frame) => {
    written = frame.subarray(10);
    frame.write('hello');
    fs.readSync(file, inFile, 0, 5, 4096);
  });
  const { frame, start, later } = await seen.promise;
  assert.deepEqual([inFile.toString(), start, later], ['hello', 'hello', 'from the file']);
  assert.deepEqual([written.length, frame.length], [0, 0]);
});

test('a slow async reader sees every frame whole while the ring goes round, also when signed', async (t) => {
  const { camera, viewer } = await setUp(t);
  const keys = await credentialsFor(SecurityLevel.HMAC, ['camera', 'viewer']);
  const { entity, publisher } = await camera({ security: keys.camera });
  const read = [];
  const callback = async (frame, { sender }) => {
    await sleep(1);
    read.push(sender === 'camera' && numberOf(frame));
  };
  await viewer(callback, { security: keys.viewer });
  await publisher.waitForSubscriber(patient);
  for (const number of upTo(100)) await send(publisher, number);
  await until(() => read.length === 100);
  assert.deepEqual(read, upTo(100));
  assert.equal(statsOf(entity).drops, 0);
});

test('frames that a reader drops, refuses or throws on go back to the ring', async (t) => {
  const { system, camera, viewer } = await setUp(t);
  const { publisher } = await camera();
  const frames = [];
  let last = 0;
  const failing = async (frame) => {
    frames.push(frame);
    await sleep(1);
    last = numberOf(frame);
    throw new Error('cannot decode');
  };
  const hasty = await viewer(failing, { queueSize: 1 });
  const { guarded } = await credentialsFor(SecurityLevel.HMAC, ['guarded']);
  const refusing = await system.module('guarded', { security: guarded });
  await createFrameSubscriber(refusing.factory, 'image', assert.fail, { moduleId: 'camera' });
  await settle(publisher, frames);
  await until(async () => (await send(publisher, 0)) ?? statsOf(refusing).denied > 0);
  // With frames that stayed held, each of these would wait for its 30 s.
  for (const number of upTo(200)) await send(publisher, number);
  await until(() => last === 200);
  assert.equal(frames.at(-1).length, 0);
  assert.ok(statsOf(hasty).drops > 0 && statsOf(hasty).errors > 0);
});

test('a fill that throws publishes nothing and keeps no room; wrong sizes are refused', async (t) => {
  const { camera, viewer } = await setUp(t, { maxMessageBytes: 2 * RING });
  const { entity, publisher } = await camera();
  const frames = [];
  const read = [];
  await viewer((frame) => void (frames.push(frame) && read.push([frame.length, numberOf(frame)])));
  await settle(publisher, frames);
  for (const _ of upTo(40)) await assert.rejects(publisher.publish(FRAME, assert.fail));
  await assert.rejects(publisher.publish(2 * RING + 1, assert.fail), { code: 'TOO_LARGE' });
  for (const size of [-1, 1.5, Number.NaN]) {
    await assert.rejects(publisher.publish(size, assert.fail), { code: 'INVALID_REQUEST' });
  }
  await publisher.publish(2 * RING, (frame) => stamp(frame, 1));
  await send(publisher, 2);
  await until(() => read.at(-1)[1] === 2);
  assert.deepEqual(read.slice(-2), [
    [2 * RING, 1],
    [FRAME, 2],
  ]);
  assert.equal(frames.at(-1).length, 0);
  await assert.rejects(
    createFramePublisher(entity.factory, 'kept', { keepLast: true }),
    /no option 'keepLast'/,
  );
});

test('an ordinary subscriber keeps its copy, and an ordinary publisher may reuse its buffer', async (t) => {
  const { system } = await setUp(t);
  const publisher = await (await system.module('camera')).factory.createPublisher('image', {
    maxBlockMs: 30_000,
  });
  const kept = [];
  const { factory } = await system.module('viewer');
  await factory.createSubscriber('image', (frame) => void kept.push(frame), { moduleId: 'camera' });
  await publisher.waitForSubscriber(patient);
  const buffer = Buffer.alloc(FRAME);
  for (const number of upTo(50)) await publisher.publish(stamp(buffer, number));
  await until(() => kept.length === 50);
  await system.close();
  assert.deepEqual(kept.map(numberOf), upTo(50));
});

test('a writer killed in the middle of a frame tears none, blocks nobody, and its segment is reclaimed', async (t) => {
  const { viewer, run, directory, segmentsOf, camera } = await setUp(t);
  const read = [];
  const entity = await viewer((frame) => void read.push(numberOf(frame)));
  const hold = deferred();
  let held: unknown;
  const holder = await viewer(
    async (frame) => {
      if (held !== undefined || numberOf(frame) < 300) return;
      held = numberOf(frame);
      await hold.promise;
      held = [held, numberOf(frame)];
    },
    { id: 'holder' },
  );
  const writer = run('writer');
  await until(() => read.length > 300 && held, patient);
  writer.send('stop');
  await writer.waitForLine('halfway');
  await writer.kill();
  await until(() => fs.readdirSync(directory).length === 2);
  assert.deepEqual([segmentsOf(entity).length, segmentsOf(holder).length], [1, 1]);
  assert.ok(read.every((number, index) => number > (read[index - 1] ?? 0)));
  hold.resolve();
  await until(() => Array.isArray(held));
  assert.equal(held[1], held[0]);
  await until(() => !mappedIn(directory).some((line) => line.includes('(deleted)')));

  const { publisher } = await camera();
  await until(async () => (await send(publisher, 1e9)) ?? read.includes(1e9));
});

test('a reader killed while it holds frames blocks nobody', async (t) => {
  const { camera, viewer, run, segmentsOf } = await setUp(t);
  const { entity, publisher } = await camera({}, { maxBlockMs: 600_000 });
  const reader = run('reader');
  await publisher.waitForSubscriber(patient);
  await send(publisher, 0);
  await reader.waitForLine('holding 0');
  const frames = [];
  const read = [];
  await viewer((frame) => void (frames.push(frame) && read.push(numberOf(frame))));
  await until(async () => (await entity.modules()).length === 3);
  const sending = (async () => {
    for (const number of upTo(100)) await send(publisher, number);
  })();
  await until(() => read.length >= 4);
  await reader.kill();
  await sending;
  await until(() => read.length === 100);
  assert.deepEqual(read, upTo(100));
  assert.equal(frames.at(-1).length, 0);
  assert.equal(segmentsOf(entity).length, 1);
});

test('a reader frozen past its lease blocks nobody, and still finds its frame whole', async (t) => {
  const { camera, viewer, run, segmentsOf } = await setUp(t);
  const { entity, publisher } = await camera({ leaseMs: 2000 }, { maxBlockMs: 50 });
  const reader = run('reader');
  await publisher.waitForSubscriber(patient);
  await send(publisher, 1);
  await reader.waitForLine('holding 1');
  const read = [];
  await viewer((frame) => void read.push(numberOf(frame)));
  await until(async () => (await entity.modules()).length === 3);
  const [before] = segmentsOf(entity);
  reader.freeze();
  let number = 1;
  const sendOne = async () => {
    await send(publisher, ++number);
    await until(() => read.includes(number));
  };
  for (const _ of upTo(100)) await sendOne();
  assert.ok(statsOf(entity).drops > 0 || segmentsOf(entity)[0] !== before);
  await until(() => segmentsOf(entity)[0] !== before);
  for (const _ of upTo(40)) await sendOne();
  assert.deepEqual(read, upTo(number).slice(1));

  reader.thaw();
  reader.send('go on');
  await until(async () => (await send(publisher, 1e9)) ?? reader.lines.includes('read 1000000000'));
  assert.equal(reader.lines[1], 'read 1');
  assert.ok(!reader.lines.includes('read torn'));
});

test("start-up reclaims dead owners' segments, and no frozen owner's or other file", async (t) => {
  const { system, run, directory, segmentsOf } = await setUp(t, {
    sharedMemory: undefined,
  });
  const sharedMemory = { directory, linkWaitMs: 50 };
  system.env.VYRA_SETTINGS = JSON.stringify({ protocols: ['shared_memory'], sharedMemory });
  const [dead, frozen] = [run('writer'), run('reader')];
  await frozen.waitForLine('holding');
  frozen.freeze();
  await dead.kill();
  fs.writeFileSync(join(directory, 'notes'), '');
  fs.symlinkSync('notes', join(directory, `vyra-${'0'.repeat(16)}-1`));
  assert.equal(fs.readdirSync(directory).length, 4);
  const entity = await system.module('late', { sharedMemory });
  assert.equal(segmentsOf(entity).length, 1);
  await entity.close();
  const left = fs.readdirSync(directory).sort();
  assert.deepEqual([left.length, ...left.slice(0, 2)], [3, 'notes', `vyra-${'0'.repeat(16)}-1`]);
  assert.match(fs.readFileSync(`/proc/${frozen.child.pid}/maps`, 'latin1'), new RegExp(`${left[2]}\n`));
});

test('a segment is closed to other users, takes memory only as needed, and goes with its module', async (t) => {
  const { system, directory, segmentsOf } = await setUp(t);
  const mask = process.umask(0);
  const entity = await system.module('camera').finally(() => process.umask(mask));
  const { mode, blocks } = fs.statSync(join(directory, segmentsOf(entity)[0]));
  assert.equal(mode & 0o777, 0o600);
  assert.ok(blocks * 512 < RING / 8);
  assert.equal(fs.statSync(join(system.runtimeDir, 'shared_memory')).mode & 0o777, 0o700);
  await entity.close();
  assert.deepEqual([fs.readdirSync(directory), mappedIn(directory)], [[], []]);
});

test('waiting readers hold no thread of the libuv pool', async (t) => {
  const { viewer, directory } = await setUp(t);
  for (const index of upTo(6)) await viewer(assert.fail, { id: `viewer_${index}` });
  assert.equal((await fs.promises.readdir(directory)).length, 6);
});

test('modules that share no segment directory say so, and use the socket', async (t) => {
  const { camera, viewer } = await setUp(t);
  const { publisher } = await camera();
  const warnings = [];
  const read = [];
  const logger = { ...silentLogger, warn: (...args) => warnings.push(args.at(-1)) };
  await viewer((frame) => void read.push(numberOf(frame)), {
    logger,
    sharedMemory: { directory: segmentDir() },
  });
  await publisher.waitForSubscriber(patient);
  await send(publisher, 7);
  await until(
    () => read.length > 0 && warnings.some((text) => /Cannot map the segment of camera/.test(text)),
  );
  assert.deepEqual(read, [7]);
});

test('a Python program reads frames in place from the documented layout', needs('python3'), async (t) => {
  const { system, camera, directory } = await setUp(t);
  const { entity, publisher } = await camera();
  const socket = join(system.runtimeDir, 'shared_memory', `${entity.instanceId}.sock`);
  const script = fileURLToPath(new URL('fixtures/reader.py', import.meta.url));
  const python = start(t, [findProgram('python3'), script, socket, directory, 'camera/*']);
  await publisher.waitForSubscriber(patient);
  const expected = [];
  for (const _ of upTo(40)) {
    const image = randomBytes(FRAME + 1);
    expected.push(`camera/image ring ${createHash('sha256').update(image).digest('hex')}`);
    await publisher.publish(image.length, (frame) => image.copy(frame));
  }
  await until(() => python.lines.length === 40 || python.ended);
  await entity.close();
  assert.equal(await python.exited, 0, python.output);
  assert.deepEqual(python.lines, expected);
});

test('wrong settings are refused by name', async (t) => {
  assert.throws(() => new SharedMemoryProvider({ ringByte: 1 }), {
    code: 'INVALID_CONFIG',
    message: /ringBytes/,
  });
  assert.throws(() => new SharedMemoryProvider({ ringBytes: 1 }), /sharedMemory\.ringBytes must be/);
  assert.throws(() => new SharedMemoryProvider({ directory: '' }), /sharedMemory\.directory must be/);
  const { camera, directory } = await setUp(t);
  await assert.rejects(camera({ sharedMemory: { directory: join(directory, 'absent') } }), /writable tmpfs/);
});
