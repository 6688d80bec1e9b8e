// Feeds damaged streams to every parser, and what they accept to a router. Usage: fuzz.ts SEED ROUNDS
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { silentLogger } from '../../../src/base/logger.js';
import { Remote } from '../../../src/zenoh/routing/remote.js';
import { Router } from '../../../src/zenoh/routing/router.js';
import { MalformedError, Reader } from '../../../src/zenoh/wire/bytes.js';
import {
  decodeGossip,
  decodeScouting,
  encodeGossip,
  encodeScouting,
} from '../../../src/zenoh/wire/discovery.js';
import { Handshake, RefusedError } from '../../../src/zenoh/wire/handshake.js';
import { BatchSplitter, Inbox } from '../../../src/zenoh/wire/inbox.js';
import { Outbox } from '../../../src/zenoh/wire/outbox.js';
import { keyExpr, message } from './arbitraries.js';
import { drain } from './sessions.js';

const [seed, rounds] = process.argv.slice(2).map(Number);
const LIMIT = 2 ** 20;
let state = seed;
let refused = 0;
let accepted = 0;

function below(bound) {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
  return Math.floor((state / 2 ** 32) * bound);
}

const pick = (items) => items[below(items.length)];

function damage(original) {
  let bytes = Buffer.from(original);
  for (let count = below(4); count > 0; count--) {
    const at = below(Math.min(bytes.length, pick([16, 400, bytes.length])));
    const [head, tail] = [bytes.subarray(0, at), bytes.subarray(at)];
    pick([
      () => bytes.fill(bytes[at] ^ (1 << below(8)), at, Math.min(at + 1, bytes.length)),
      () => bytes.fill(pick([0, 0x7f, 0x80, 0xff]), at, Math.min(bytes.length, at + 1 + below(10))),
      () => (bytes = Buffer.concat([head, tail.subarray(below(8))])),
      () => (bytes = Buffer.concat([head, Buffer.from([below(256), below(256)]), tail])),
    ])();
  }
  return bytes;
}

function tolerate(action) {
  try {
    action();
    accepted++;
  } catch (error) {
    if (!(error instanceof MalformedError || error instanceof RefusedError)) throw error;
    refused++;
  }
}

/** Few ids and meaningful keys, so that messages refer to each other. */
const keys = fc.sample(keyExpr, { seed, numRuns: 30 });
const corpus = fc.sample(message, { seed, numRuns: 2000 }).map((one) => ({
  ...one,
  ...('id' in one && { id: below(4) }),
  ...(one.key && {
    key: { scope: pick([0, 0, 0, 1, 2]), suffix: pick(['', '/', ...keys]), bySender: one.key.bySender },
  }),
}));

function attach(router, role) {
  const agreement = {
    zid: 'a',
    role,
    batchSize: pick([64, 0xffff]),
    sequenceModulus: 2 ** 14,
    requestModulus: 2 ** 7,
    marksFragments: below(2) === 0,
    initialSequenceNumber: 0,
  };
  // What the router sends must itself be well formed.
  const sent = new Outbox(agreement);
  const remote = new Remote(agreement, 'peer', {
    queuedBytes: 0,
    send: (one) => sent.add(one),
    waitForRoom() {},
  });
  router.attach(remote);
  const inbox = new Inbox(agreement, LIMIT, {
    onMessage: (one) => router.receive(remote, one),
    onOversize: (type, id) => router.refuseOversize(remote, type, id),
  });
  return { remote, agreement, sent, outbox: new Outbox(agreement), splitter: splitterInto(inbox) };
}

function splitterInto(inbox) {
  return new BatchSplitter((reader) => {
    inbox.receive(reader);
    return true;
  });
}

function fuzzSession() {
  const router = new Router({ sampleBytes: LIMIT, queryBytes: LIMIT }, LIMIT, silentLogger);
  const own = [
    router.declareSubscriber('**', () => {}),
    router.declareQueryable(pick(keys), true, (resource, question, sink) => {
      sink.reply(resource.key, question.content, false);
      sink.finish('done');
    }),
  ];
  const links = ['client', 'client', 'peer', 'router'].map((role) => attach(router, role));
  for (let turn = 0; turn < 12; turn++) {
    const { remote, outbox, splitter } = pick(links);
    for (let count = below(6); count >= 0; count--) outbox.add(pick(corpus));
    const bytes = drain(outbox);
    const before = refused;
    if (!remote.gone) tolerate(() => splitter.feed(below(3) === 0 ? damage(bytes) : bytes));
    if (refused > before) router.detach(remote);
  }
  for (const { remote } of links) if (!remote.gone) router.detach(remote);
  for (const declaration of own) router.undeclare(declaration);
  assert.deepEqual(
    router.tables.resources.values().map(({ key }) => key),
    [],
    'keys are left behind',
  );
  for (const { agreement, sent } of links) {
    splitterInto(new Inbox(agreement, 2 * LIMIT, { onMessage() {}, onOversize() {} })).feed(drain(sent));
  }
}

function fuzzOpeningAndDiscovery() {
  const ends = [true, false].map(
    (dialling) => new Handshake({ zid: dialling ? 'a1b2' : 'c3', role: 'peer', leaseMs: 1 }, dialling),
  );
  tolerate(() => {
    for (let batch = ends[0].start(), turn = 1; batch; turn++)
      batch = ends[turn % 2].receive(new Reader(damage(batch.subarray(2))));
  });
  const node = { zid: 'abcdef', role: 'peer', locators: ['tcp/127.0.0.1:1'] };
  tolerate(() =>
    decodeScouting(damage(encodeScouting({ ...node, type: pick(['hello', 'scout']), wanted: ['peer'] }))),
  );
  tolerate(() =>
    decodeGossip(damage(encodeGossip([{ ...node, index: 1, sequenceNumber: 2, links: [3, 4] }]))),
  );
}

let slowestMs = 0;
for (let round = 0; round < rounds; round++) {
  const start = process.cpuUsage();
  fuzzSession();
  fuzzOpeningAndDiscovery();
  slowestMs = Math.max(slowestMs, process.cpuUsage(start).user / 1000);
  if (round % 100 === 0) await new Promise(setImmediate);
}
console.log(
  JSON.stringify({ accepted, refused, slowestMs, peakMegabytes: process.resourceUsage().maxRSS / 1024 }),
);
