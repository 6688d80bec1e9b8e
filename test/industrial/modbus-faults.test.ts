import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ModbusClient } from '../../src/industrial/modbus/index.js';
import { until } from '../support/wait.js';
import { record } from './support/peers.js';
import { scriptedDevice } from './support/scripted-device.js';

const tags = [
  { name: 'a', address: 40001, type: 'int16', writable: true },
  { name: 'b', address: 40011, type: 'int16', writable: true },
];

async function open(t, url, options) {
  const client = await ModbusClient.open({ url, tags, timeoutMs: 1000, pollMs: 20, ...options });
  t.after(() => client.close());
  return client;
}
const writesTo = (device) => device.requests.filter(({ code }) => code > 4);

describe('a Modbus client and a device that misbehaves', { concurrency: true }, () => {
  for (const scheme of ['tcp', 'rtu+tcp']) {
    test(`${scheme}: the late reply to read A is not taken for read B`, async (t) => {
      const device = await scriptedDevice(t, scheme);
      const client = await open(t, device.url);
      device.onRequest = () => {};
      assert.equal((await client.readTag('a')).quality, 'stale');
      let late = device.requests[0].reply;
      device.onRequest = async ({ send, reply }) => {
        if (late) send(late);
        late = undefined;
        await sleep(20);
        send(reply);
      };
      assert.equal((await client.readTag('b')).value, 1010);
      assert.equal((await client.readTag('a')).value, 1000);
    });

    test(`${scheme}: a reply that comes in pieces is put together, and half of one is no value`, async (t) => {
      const device = await scriptedDevice(t, scheme);
      const client = await open(t, device.url, { timeoutMs: 3000 });
      device.onRequest = async ({ send, reply }) => {
        for (const byte of reply) await sleep(2, send(Buffer.of(byte)));
      };
      assert.equal((await client.readTag('b')).value, 1010);
      device.onRequest = ({ send, reply }) => send(reply.subarray(0, -1));
      const { value, quality } = await client.readTag('a');
      assert.deepEqual([value, quality], [null, 'stale']);
    });

    test(`${scheme}: a reply of the wrong size, function or echo is refused`, async (t) => {
      const device = await scriptedDevice(t, scheme);
      for (const pdu of [
        [3, 4, 0, 1, 0, 2],
        [3, 0, 0, 1],
        [4, 2, 0, 1],
      ]) {
        device.onRequest = ({ send, frame }) => send(frame(...pdu));
        assert.equal((await (await open(t, device.url)).readTag('a')).value, null);
      }
      device.onRequest = ({ send, frame }) => send(frame(6, 0, 0, 0, 9));
      await assert.rejects((await open(t, device.url)).writeTag('a', 5), {
        code: 'INVALID_RESPONSE',
        outcome: 'unknown',
      });
    });

    test(`${scheme}: an unanswered write is sent once, and its outcome is unknown`, async (t) => {
      const device = await scriptedDevice(t, scheme);
      const client = await open(t, device.url);
      device.onRequest = ({ send, reply, code }) => code <= 4 && send(reply);
      const [first, second] = await Promise.allSettled([client.writeTag('a', -10), client.writeTag('b', 1)]);
      assert.deepEqual(
        [first.reason.code, first.reason.outcome, second.reason.outcome],
        ['TIMEOUT', 'unknown', 'not-run'],
      );
      await record(client).reach('b', 'good');
      assert.deepEqual(
        writesTo(device).map(({ hex }) => hex),
        ['01060000fff6'],
      );
    });

    test(`${scheme}: a dead unit goes stale beside a live one, and takes no writes`, async (t) => {
      const device = await scriptedDevice(t, scheme);
      const client = await open(t, device.url, { tags: [...tags, { ...tags[0], name: 'c', unitId: 2 }] });
      device.onRequest = ({ send, reply, unitId }) => unitId === 2 && send(reply);
      const readings = record(client);
      await readings.reach('c', 'good', 1000);
      await until(() => /unit 1.*no answer within 1000 ms/.test(client.status.reason));
      await assert.rejects(client.writeTag('a', 1), { code: 'UNAVAILABLE', outcome: 'not-run' });
      assert.equal(await client.writeTag('c', 1), 1);
      device.onRequest = ({ send, reply }) => send(reply);
      await readings.reach('b', 'good', 1010);
      await until(() => client.status.up);
      assert.deepEqual(
        writesTo(device).map(({ unitId }) => unitId),
        [2],
      );
    });
  }

  test('a flipped bit on a serial line is no value', async (t) => {
    const device = await scriptedDevice(t, 'rtu+tcp');
    const client = await open(t, device.url);
    device.onRequest = ({ send, reply }) => send(reply.map((byte, index) => (index === 4 ? byte ^ 1 : byte)));
    assert.match((await client.readTag('a')).reason, /CRC/);
    device.onRequest = ({ send, reply }) => send(Buffer.concat([Buffer.of(0), reply]));
    assert.equal((await client.readTag('a')).value, 1000);
  });

  test('a reply that is 256 requests late is still dropped', async (t) => {
    const device = await scriptedDevice(t);
    const client = await open(t, device.url, { timeoutMs: 2000 });
    device.onRequest = ({ send, reply }) => send(Buffer.concat([device.requests[0].reply, reply]));
    await client.readTag('a');
    for (let count = 0; count < 300; count++) assert.equal((await client.readTag('b')).value, 1010);
  });

  test('a write whose caller gave up while the line was busy is not sent', async (t) => {
    const device = await scriptedDevice(t);
    const client = await open(t, device.url, { timeoutMs: 30_000 });
    device.onRequest = () => {};
    const reading = client.readTag('a');
    const caller = new AbortController();
    const write = client.writeTag('a', 1, { signal: caller.signal });
    const { socket, reply } = await until(() => device.requests[0]);
    caller.abort();
    socket.write(reply);
    await assert.rejects(write, { code: 'CANCELED', outcome: 'not-run' });
    assert.equal((await reading).value, 1000);
    assert.deepEqual(writesTo(device), []);
  });

  test('a program that is no Modbus device gives no values', async (t) => {
    const device = await scriptedDevice(t);
    device.onRequest = ({ send }) => send('HTTP/1.1 400 Bad Request\r\n\r\n');
    assert.match((await (await open(t, device.url)).readTag('a')).reason, /not Modbus TCP/);
  });

  test('a mistyped option or tag is refused with the likely one', async (t) => {
    await assert.rejects(
      ModbusClient.open({ url: 'tcp://127.0.0.1', tags, polMs: 5 }),
      /Did you mean 'pollMs'/,
    );
    const client = await open(t, (await scriptedDevice(t)).url);
    await assert.rejects(client.writeTag('aa', 1), /no tag 'aa'. Did you mean 'a'/);
  });
});
