import assert from 'node:assert/strict';
import { test } from 'node:test';
import { start, typescript } from '../support/programs.js';
import { until } from '../support/wait.js';
import { info, json, openProvider } from './provider-harness.js';

const LOST = { code: 'LOST', outcome: 'unknown' };

/** What every provider that goes through a broker must do when the broker or a module fails. */
export function brokerCases({ protocol, startBroker, publishRaw, skip, settings = {} }) {
  const open = (t, broker, context?) => openProvider(t, protocol, { url: broker.url, ...settings }, context);
  const startFar = async (t, broker, leaseMs) => {
    const options = JSON.stringify({ url: broker.url, ...settings });
    const file = new URL('./provider-process.ts', import.meta.url);
    const far = start(t, typescript(file, protocol, options, String(leaseMs)));
    await far.waitForLine('ready');
    return far;
  };

  test('each subscriber hears a message once, with its header, however patterns overlap', skip, async (t) => {
    const broker = await startBroker(t);
    const [a, b] = [await open(t, broker), await open(t, broker)];
    const patterns = ['p/x/y', 'p/x/y', 'p/*/y', 'p/**', '**', '**/y', 'p/x/y/**'];
    const lists = await Promise.all(patterns.map((pattern) => b.hear(pattern)));
    const other = await b.hear('p/*');
    const publisher = await a.publisher('p/x/y');
    const sent = [];
    for (let n = 0; n < 30; n++) {
      sent.push(json('1', `vyra1;n=${n}`), {
        body: Buffer.from([255, n]),
        encoding: 'bytes',
        header: undefined,
      });
    }
    for (const packet of sent) publisher.publish(packet);
    await until(() => lists.every((list) => list.length >= sent.length));
    await publishRaw(broker, 'p/x/y', '2');
    await until(() => lists.every((list) => list.at(-1).body === '2'));
    const expected = [...sent, json('2')].map((packet) => ({ key: 'p/x/y', ...packet }));
    for (const list of lists) assert.deepEqual(list, expected);
    assert.deepEqual(other, []);
  });

  test('a newcomer knows every token and server as soon as it has started', skip, async (t) => {
    const broker = await startBroker(t);
    const a = await open(t, broker);
    await a.provider.serve('a/echo', () => {}, info());
    for (let n = 0; n < 3000; n++) await a.provider.presence.announce(`@vyra/thing/${n}`);
    const b = await open(t, broker);
    assert.equal((await b.tokens('@vyra/thing/*')).size, 3000);
    assert.equal((await b.caller('a/echo')).reachable, true);
  });

  test('two servers of one key never both run a call', skip, async (t) => {
    const broker = await startBroker(t);
    const ran = [];
    for (const name of ['first', 'second']) {
      const handle = (request) => {
        ran.push([name, request.packet.body]);
        request.reply(request.packet);
      };
      await (await open(t, broker)).provider.serve('pool/work', handle, info());
    }
    const caller = await (await open(t, broker)).caller('pool/work');
    const bodies = Array.from({ length: 200 }, (_, n) => String(n));
    const replies = await Promise.all(bodies.map((body) => caller.call(json(body))));
    assert.deepEqual(
      replies,
      bodies.map((reply) => ({ reply })),
    );
    assert.deepEqual(ran.map(([, body]) => body).sort(), bodies.sort());
    assert.equal(new Set(ran.map(([name]) => name)).size, 2);
  });

  test('a request that meets a closed server did not run', skip, async (t) => {
    const broker = await startBroker(t);
    const [a, b] = [await open(t, broker), await open(t, broker)];
    const server = await a.provider.serve('a/work', () => assert.fail('ran'), info());
    const caller = await b.caller('a/work');
    await until(() => caller.reachable);
    server.close();
    assert.deepEqual(await caller.send(json('1')), { code: 'UNAVAILABLE', outcome: 'not-run' });
  });

  test('a killed module is gone long before its lease ends, and its call is unknown', skip, async (t) => {
    const broker = await startBroker(t);
    const near = await open(t, broker);
    const tokens = await near.tokens('@vyra/module/*');
    const far = await startFar(t, broker, 600_000);
    const hanging = (await near.caller('far/hang')).call(json('{}'));
    await far.waitForLine('hanging');
    await until(() => tokens.size === 1);
    await far.kill();
    assert.deepEqual(await hanging, LOST);
    assert.equal(tokens.size, 0);
  });

  test('a frozen module goes after its lease, and returns when it thaws', skip, async (t) => {
    const broker = await startBroker(t);
    const near = await open(t, broker);
    const tokens = await near.tokens('@vyra/module/*');
    const far = await startFar(t, broker, 1000);
    await until(() => tokens.size === 1);
    far.freeze();
    await until(() => tokens.size === 0);
    far.thaw();
    await until(() => tokens.size === 1);
    assert.deepEqual(await (await near.caller('far/echo')).call(json('7')), { reply: '7' });
  });

  for (const [fault, cure] of [
    ['kill', 'start'],
    ['freeze', 'thaw'],
  ]) {
    test(
      `after a broker's ${fault}, calls end unknown, nothing is resent, and all returns`,
      skip,
      async (t) => {
        const broker = await startBroker(t);
        const context = { leaseMs: fault === 'freeze' ? 2000 : 20_000 };
        const [a, b] = [await open(t, broker, context), await open(t, broker, context)];
        const ran = [];
        const handle = (request) => {
          ran.push(request.packet.body);
          if (request.packet.body === '3') request.reply(json('true'));
        };
        await a.provider.serve('a/work', handle, info());
        await a.provider.presence.announce('@vyra/module/a');
        const tokens = await b.tokens('@vyra/module/*');
        const caller = await b.caller('a/work');
        const inFlight = caller.call(json('1'));
        await until(() => ran.length === 1);
        await broker[fault]();
        assert.deepEqual(await inFlight, LOST);
        await until(() => !a.up && !b.up);
        assert.match(b.statuses.at(-1).reason, new RegExp(`127.0.0.1:${broker.port}`));
        assert.deepEqual([caller.reachable, tokens.size], [false, 0]);
        assert.deepEqual(await caller.send(json('2')), { code: 'UNAVAILABLE', outcome: 'not-run' });
        const heard = await b.hear('a/level');
        const publisher = await a.publisher('a/level');
        publisher.publish(json('0'));
        assert.equal(publisher.drops.count, 1);

        await broker[cure]();
        await until(() => publisher.matched && tokens.size === 1);
        publisher.publish(json('1'));
        assert.deepEqual(await caller.call(json('3')), { reply: 'true' });
        await until(() => heard.length > 0);
        assert.deepEqual(ran, ['1', '3']);
        assert.deepEqual(
          heard.map(({ body }) => body),
          ['1'],
        );
      },
    );
  }

  test('it starts before its broker', skip, async (t) => {
    const broker = await startBroker(t);
    await broker.kill();
    const a = await open(t, broker);
    assert.match(a.statuses.at(-1).reason, /cannot be reached.*Start it/);
    await a.provider.serve('a/echo', (request) => request.reply(request.packet), info());
    await broker.start();
    assert.deepEqual(await (await a.caller('a/echo')).call(json('5')), { reply: '5' });
  });

  test(
    'a frozen broker costs a publisher bounded time and memory, and drops are counted',
    skip,
    async (t) => {
      const broker = await startBroker(t);
      const a = await open(t, broker, { leaseMs: 600_000 });
      const publisher = await a.publisher('a/frames');
      const packet = { body: Buffer.alloc(1 << 20), encoding: 'bytes', header: undefined };
      broker.freeze();
      let waits = 0;
      for (let n = 0; n < 200; n++) {
        const wait = publisher.publish(packet);
        if (wait) waits++;
        await wait;
      }
      assert.ok(waits >= 1 && waits < 20, `${waits} waits`);
      assert.ok(
        publisher.drops.count >= 150 && publisher.drops.count < 200,
        `${publisher.drops.count} drops`,
      );
      broker.thaw();
    },
  );

  test('oversized and malformed input is refused, and the module goes on', skip, async (t) => {
    const broker = await startBroker(t);
    const [small, b] = [await open(t, broker, { maxMessageBytes: 1000 }), await open(t, broker)];
    await small.provider.serve('s/echo', (request) => request.reply(request.packet), info());
    await b.provider.serve('b/big', (request) => request.reply(json('1'.repeat(1001))), info());
    const heard = await small.hear('s/topic');
    for (const junk of ['x', '\x01', '\x01\x12aaaaaaaaaaaaaaaa-1\x05truncated', '\x02newer']) {
      await publishRaw(broker, '@vyra/directory', junk);
      await publishRaw(broker, '@vyra/headers/s/other', junk);
    }
    await publishRaw(broker, 's/topic', '1'.repeat(1001));
    await publishRaw(broker, 's/topic', '1');
    await until(() => heard.length > 0);
    assert.deepEqual(
      heard.map(({ body }) => body),
      ['1'],
    );
    assert.match(small.warnings.join('\n'), /malformed[\s\S]*1001 bytes on 's\/topic'/);
    const caller = await b.caller('s/echo');
    const { code, outcome } = JSON.parse((await caller.call(json('1'.repeat(1001)))).error);
    assert.deepEqual([code, outcome], ['TOO_LARGE', 'not-run']);
    assert.deepEqual(await (await small.caller('b/big')).call(json('1')), {
      code: 'TOO_LARGE',
      outcome: 'unknown',
    });
    assert.deepEqual(await caller.call(json('2')), { reply: '2' });
  });

  test('what was published just before close arrives', skip, async (t) => {
    const broker = await startBroker(t);
    const [a, b] = [await open(t, broker), await open(t, broker)];
    const heard = await b.hear('a/last');
    const publisher = await a.publisher('a/last');
    for (let n = 0; n < 300; n++) publisher.publish(json(String(n), 'vyra1'));
    await a.provider.close();
    await until(() => heard.length === 300);
    assert.equal(publisher.drops.count, 0);
  });
}
