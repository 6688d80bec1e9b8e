import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { Link, parseSegment } from '../../src/transports/ros2/tunnel/link.js';
import { until } from '../support/wait.js';

/** Two ends of a link. `copies(n)` says how often the nth segment arrives. */
function pair(t, copies = () => 1) {
  let count = 0;
  const ends = ['a', 'b'].map((letter, index) => {
    const end = { records: [], oversize: [], over: false };
    end.restart = (epoch) => {
      end.link?.close();
      end.link = new Link({
        instanceId: letter.repeat(16),
        epoch,
        maxRecordBytes: 400_000,
        transmit: (segment) => {
          const other = ends[1 - index];
          for (let left = copies(count++); left > 0; left--) {
            setImmediate(() => {
              if (!other.link.receive(parseSegment(segment))) other.over = true;
            });
          }
        },
        onOpen: () => {},
        onRecord: (record) => end.records.push(record),
        onOversize: (bytes) => end.oversize.push(bytes),
      });
    };
    end.restart(1);
    t.after(() => end.link.close());
    return end;
  });
  return ends;
}

test('records arrive once and in order over a channel that loses and repeats', async (t) => {
  const [a, b] = pair(t, (n) => (n < 3 || n % 23 === 0 ? 0 : n % 5 === 0 ? 2 : 1));
  const sent = [1, 3, 16_380, 16_384, 300_000, ...Array(500).fill(40), 70_000].map((size) =>
    randomBytes(size),
  );
  for (const record of sent) {
    a.link.send(record);
    b.link.send(record.subarray(0, 1), record.subarray(1));
  }
  await until(() => a.link.queuedBytes === 0 && b.link.queuedBytes === 0);
  assert.deepEqual(b.records, sent);
  assert.deepEqual(a.records, sent);
});

test('a record above the limit is skipped, and its neighbours arrive', async (t) => {
  const [a, b] = pair(t);
  for (const record of [Buffer.from('before'), Buffer.alloc(500_000), Buffer.from('after')])
    a.link.send(record);
  await until(() => a.link.queuedBytes === 0);
  assert.deepEqual(b.records.map(String), ['before', 'after']);
  assert.deepEqual(b.oversize, [500_000]);
});

test('nothing of an old link arrives on the next', async (t) => {
  const [a, b] = pair(t);
  await until(() => a.link.open && b.link.open);
  b.restart(2);
  a.link.send(Buffer.from('old'));
  await until(() => a.over);
  a.restart(2);
  a.link.send(Buffer.from('new'));
  await until(() => a.link.queuedBytes === 0);
  assert.deepEqual(b.records.map(String), ['new']);
});
