import assert from 'node:assert/strict';
import { VyraError } from '../../base/errors.js';
import { type Case, gate, noise, range } from './cell.js';

const echo = (request: unknown): unknown => request;

export const serviceCases: Case[] = [
  {
    title: 'a call returns its response unchanged, and tells the handler who calls',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const seen = new Set<string>();
      await server.createServer(
        'deep/echo',
        (request: unknown, context) => {
          seen.add(`${context.protocol} ${context.caller}`);
          return request;
        },
        cell.offered,
      );
      const caller = await client.createClient('deep/echo', cell.used);
      const awkward = { text: 'ä€😀 "\\\n\0', list: [1.5, -2, null, true, { nested: [] }], id: 2n ** 60n };
      for (const value of [{}, awkward, [1], 'text', '', 0, false]) {
        assert.deepEqual(await caller.call(value), value);
      }
      assert.equal(caller.protocol, cell.options.protocol);
      assert.deepEqual([...seen], [`${cell.options.protocol} ${cell.verified('client')}`]);
    },
  },
  {
    title: 'concurrent calls overlap, run once each, and get their own responses',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const held = gate();
      const runs: number[] = [];
      const square = async ({ n }: { n: number }): Promise<object> => {
        runs.push(n);
        if (n === 0) await held.opened;
        return { square: n * n };
      };
      await server.createServer('square', square, cell.offered);
      const caller = await client.createClient('square', cell.used);
      const calls = range(50).map((n) => caller.call({ n }));
      await Promise.allSettled(calls.slice(1));
      held.open();
      assert.deepEqual(
        await Promise.all(calls),
        range(50).map((n) => ({ square: n * n })),
      );
      assert.deepEqual(
        runs.sort((a, b) => a - b),
        range(50),
      );
    },
  },
  {
    title: 'an error arrives with its code, outcome and message',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const fail = ({ own }: { own: boolean }): never => {
        throw own
          ? new VyraError('REJECTED', 'Tür offen:\n100% "zu"', { outcome: 'not-run' })
          : new Error('burnt');
      };
      const jsonSchema = { request: { type: 'object', properties: { own: { type: 'boolean' } } } };
      await server.createServer('fail', fail, { ...cell.offered, jsonSchema });
      const caller = await client.createClient('fail', cell.used);
      await assert.rejects(caller.call({ own: false }), {
        code: 'REMOTE_ERROR',
        outcome: 'failed',
        message: /burnt/,
      });
      await assert.rejects(caller.call({ own: true }), {
        code: 'REJECTED',
        outcome: 'not-run',
        message: /Tür offen:\n100% "zu"/,
      });
      await assert.rejects(caller.call({ own: 1 }), { code: 'INVALID_REQUEST', outcome: 'not-run' });
    },
  },
  {
    title: 'a call past its deadline is reported as unknown, and is not sent again',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const held = gate();
      const limits: number[] = [];
      await server.createServer(
        'slow',
        async ({ hold }: { hold: boolean }, context) => {
          if (hold) limits.push(context.remainingMs ?? Number.NaN);
          if (hold) await held.opened;
          return { hold };
        },
        cell.offered,
      );
      const caller = await client.createClient('slow', cell.used);
      await caller.call({ hold: false });
      // On a busy machine a short deadline can pass before the handler starts, which is not this case.
      let timeoutMs = 100;
      let error: unknown;
      while (limits.length === 0 && timeoutMs < cell.patient.timeoutMs) {
        timeoutMs *= 2;
        error = await caller.call({ hold: true }, { timeoutMs }).catch(echo);
      }
      held.open();
      assert.ok(error instanceof VyraError);
      assert.deepEqual([error.code, error.outcome], ['TIMEOUT', 'unknown']);
      assert.deepEqual(await caller.call({ hold: false }), { hold: false });
      assert.equal(limits.length, 1);
      assert.ok(
        (limits[0] as number) <= timeoutMs + 1,
        `The handler was given ${limits[0]} of ${timeoutMs} ms.`,
      );
    },
  },
  {
    title: 'a signal ends the wait for a call, whose late response confuses no other',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const held = gate();
      const controller = new AbortController();
      const handler = async (request: { hold: boolean }): Promise<object> => {
        controller.abort();
        if (request.hold) await held.opened;
        return request;
      };
      await server.createServer('canceled', handler, cell.offered);
      const caller = await client.createClient('canceled', cell.used);
      await assert
        .rejects(caller.call({ hold: true }, { signal: controller.signal }), {
          code: 'CANCELED',
          outcome: 'unknown',
        })
        .finally(held.open);
      assert.deepEqual(await caller.call({ hold: false }), { hold: false });
    },
  },
  {
    title: 'a call waits for its server; one that found none is not run, then or later',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const caller = await client.createClient('late', cell.used);
      await assert.rejects(caller.call({ n: 1 }, { timeoutMs: 150 }), (error: VyraError) => {
        // Where only a request can show that nothing serves a key, one may be under way at the deadline.
        if (cell.can('discovery')) assert.equal(error.outcome, 'not-run');
        assert.match(error.code, /^(UNAVAILABLE|TIMEOUT)$/);
        return /server\/late/.test(error.message);
      });
      const runs: unknown[] = [];
      const call = caller.call({ n: 2 });
      await server.createServer('late', (request: unknown) => ({ runs: runs.push(request) }), cell.offered);
      assert.deepEqual(await call, { runs: 1 });
      assert.deepEqual(runs, [{ n: 2 }]);
    },
  },
  {
    title: 'a closed server runs nothing more, and its key can be served again',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const first = await server.createServer('again', () => ({ by: 'first' }), cell.offered);
      const caller = await client.createClient('again', cell.used);
      assert.deepEqual(await caller.call({}), { by: 'first' });
      await first.close();
      await assert.rejects(caller.call({}, { timeoutMs: 150 }), VyraError);
      await server.createServer('again', () => ({ by: 'second' }), cell.offered);
      await caller.waitForServer(cell.patient);
      assert.deepEqual(await caller.call({}), { by: 'second' });
    },
  },
  {
    title: 'a large request and response arrive whole',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      await server.createServer('large', echo, cell.offered);
      const caller = await client.createClient('large', cell.used);
      const text = '€uro '.repeat(cell.largeBytes / 7 - 2);
      assert.ok(((await caller.call({ text })) as { text: string }).text === text, 'The text changed.');
    },
  },
  {
    title: 'bytes and MessagePack cross a call unchanged',
    needs: ['services', 'binary'],
    async run(cell) {
      const { server, client } = await cell.pair();
      await server.createServer('bytes', echo, cell.offered);
      const caller = await client.createClient('bytes', cell.used);
      for (const sent of [noise(0), noise(300), Buffer.from('{"a":1}'), noise(cell.largeBytes)]) {
        const response = await caller.call(sent);
        assert.ok(response instanceof Uint8Array && sent.equals(response), `${sent.length} bytes changed.`);
      }
      await server.createServer('packed', echo, { ...cell.offered, format: 'msgpack' });
      const packed = await client.createClient('packed', { ...cell.used, format: 'msgpack' });
      const { n, image } = (await packed.call({ n: 1.5, image: noise(9) })) as {
        n: number;
        image: Uint8Array;
      };
      assert.deepEqual([n, [...image]], [1.5, [...noise(9)]]);
    },
  },
  {
    title: 'each call runs in one replica, and the other takes over when one leaves',
    needs: ['services', 'replicas'],
    async run(cell) {
      const { client } = await cell.pair();
      const runs: number[] = [];
      for (const by of ['server', 'replica'] as const) {
        const work = ({ n }: { n: number }): object => ({ by, run: runs.push(n) });
        const { factory } = await cell.module(by);
        await factory.createServer('work', work, { ...cell.offered, namespace: 'pool', replicas: true });
      }
      const caller = await client.createClient('work', {
        ...cell.offered,
        ...cell.patient,
        namespace: 'pool',
      });
      const callAll = async (numbers: number[]): Promise<string[]> => {
        const responses = await Promise.all(numbers.map((n) => caller.call({ n })));
        return responses.map((response) => (response as { by: string }).by);
      };
      const [leaving] = await callAll(range(20));
      await cell.stop(leaving as 'server' | 'replica');
      // A call that meets the leaving replica may be lost, so the numbered ones wait until one gets through.
      await cell.until('the other replica', () =>
        caller.call({ n: -1 }, { timeoutMs: 1000 }).catch(() => false),
      );
      assert.ok(!(await callAll(range(30).slice(20))).includes(leaving as string));
      assert.deepEqual(
        runs.filter((n) => n >= 0).sort((a, b) => a - b),
        range(30),
      );
      await cell.stop('replica');
    },
  },
];
