import assert from 'node:assert/strict';
import type { VyraEntity } from '../../index.js';
import type { Case, Cell } from './cell.js';

/** What the server of a restart offers, as far as the protocol can. */
interface Offer {
  readonly runs: number[];
  publish?(message: object): Promise<unknown>;
}

async function offer(cell: Cell, name: string): Promise<Offer> {
  const { factory } = await cell.module('server');
  const runs: number[] = [];
  if (cell.can('services')) {
    await factory.createServer(
      `${name}/call`,
      ({ n }: { n: number }) => ({ runs: runs.push(n) }),
      cell.offered,
    );
  }
  if (!cell.can('topics')) return { runs };
  const publisher = await factory.createPublisher(`${name}/topic`, cell.offered);
  return { runs, publish: (message) => publisher.publish(message) };
}

/** Declares the client's side once, and returns a check that traffic flows with an offer. */
async function use(cell: Cell, name: string): Promise<(offer: Offer) => Promise<void>> {
  const { factory } = await cell.module('client');
  const heard: number[] = [];
  const caller = cell.can('services') ? await factory.createClient(`${name}/call`, cell.used) : undefined;
  if (cell.can('topics')) {
    await factory.createSubscriber(`${name}/topic`, ({ n }: { n: number }) => void heard.push(n), cell.heard);
  }
  let n = 0;
  return async ({ runs, publish }) => {
    // What is sent before either side has noticed the loss may be lost, but must never be repeated.
    const call = (): unknown => caller?.call({ n: ++n }, { timeoutMs: 1000 }).catch(() => false);
    if (caller) await cell.until('a call to succeed', call);
    if (caller) assert.ok(runs.includes(n));
    const before = n;
    await cell.until('a message to arrive', async () => {
      await publish?.({ n: ++n });
      return !publish || heard.some((value) => value > before);
    });
    assert.deepEqual(runs, [...new Set(runs)]);
    assert.deepEqual(heard, [...new Set(heard)]);
  };
}

export const lifetimeCases: Case[] = [
  {
    title: 'modules are listed with their interfaces, and seen to come and go',
    needs: ['discovery', 'services'],
    async run(cell) {
      await cell.stop('replica');
      await offer(cell, 'listed');
      const client = await cell.module('client');
      await client.waitForModule('server', cell.patient);
      const manifest = await client.manifestOf('server', cell.patient);
      assert.ok(manifest.interfaces.some(({ key }) => key === 'server/listed/call'));
      const events: string[] = [];
      const watch = await client.watchModules(({ type, manifest: { moduleId } }) => {
        if (type !== 'changed' && moduleId === 'replica') events.push(type);
      });
      await cell.module('replica');
      await cell.until('the arrival', () => events.length > 0);
      const listed = (await client.modules()).map(({ moduleId }) => moduleId);
      assert.deepEqual(listed.sort(), ['client', 'replica', 'server']);
      await cell.stop('replica');
      await cell.until('the departure', () => events.length > 1);
      await watch.close();
      assert.deepEqual(events, ['arrived', 'left']);
    },
  },
  {
    title: 'a client that starts first finds its server, also after the server restarts',
    needs: [],
    async run(cell) {
      await cell.stop('client', 'server');
      const flows = await use(cell, 'restart');
      await flows(await offer(cell, 'restart'));
      await cell.stop('server');
      await flows(await offer(cell, 'restart'));
    },
  },
  {
    title: 'a closing server finishes the call in hand',
    needs: ['services'],
    async run(cell) {
      const { server, client } = await cell.pair();
      let stopped: Promise<void> | undefined;
      const finish = async (): Promise<object> => {
        await new Promise(setImmediate);
        stopped = cell.stop('server');
        await new Promise((resolve) => setTimeout(resolve, 20));
        return { finished: true };
      };
      await server.createServer('last_call', finish, cell.offered);
      const caller = await client.createClient('last_call', cell.used);
      assert.deepEqual(await caller.call({}).finally(() => stopped), { finished: true });
    },
  },
  {
    title: 'what is published just before close still arrives',
    needs: ['topics'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const publisher = await server.createPublisher('last_words', cell.offered);
      const heard: unknown[] = [];
      await client.createSubscriber('last_words', (message: unknown) => void heard.push(message), cell.heard);
      await publisher.waitForSubscriber(cell.patient);
      await publisher.publish({ bye: true });
      await cell.stop('server');
      await cell.until('the last message', () => heard.length > 0);
      assert.deepEqual(heard, [{ bye: true }]);
    },
  },
  {
    title: 'closing leaves no socket or timer that would keep the process alive',
    needs: [],
    async run(cell) {
      await cell.stop('stranger', 'replica', 'client', 'server');
      const before = process.getActiveResourcesInfo();
      const served = await offer(cell, 'closing');
      await (await use(cell, 'closing'))(served);
      await cell.stop('client', 'server');
      let left: string[] = [];
      const released = (): boolean => {
        left = process.getActiveResourcesInfo();
        for (const kind of before) if (left.includes(kind)) left.splice(left.indexOf(kind), 1);
        // The timer that woke this check is still listed.
        return left.length === 0 || left.join() === 'Timeout';
      };
      await cell
        .until('handles to be released', () => new Promise((done) => setTimeout(() => done(released()))))
        .catch(() => assert.fail(`Still open after close: ${left.join(', ')}.`));
    },
  },
];

export const brokerRestartCase: Case = {
  title: 'traffic resumes by itself after the broker restarts, and nothing is repeated',
  needs: [],
  async run(cell) {
    const served = await offer(cell, 'broker');
    const flows = await use(cell, 'broker');
    await flows(served);
    await cell.restartBroker();
    await flows(served);
  },
};

export const strangerCase: Case = {
  title: 'a module with credentials that the server does not trust runs nothing',
  needs: ['services'],
  async run(cell) {
    const { server, client } = await cell.pair();
    const callers: unknown[] = [];
    await server.createServer(
      'guarded',
      (_request: unknown, { caller }) => ({ runs: callers.push(caller) }),
      cell.offered,
    );
    const intruder = await (await cell.module('stranger')).factory.createClient('guarded', cell.used);
    // It cannot verify the server's refusal either, so the code of its error is not fixed.
    await assert.rejects(intruder.call({}));
    await cell.stop('stranger');
    await (await client.createClient('guarded', cell.used)).call({});
    assert.deepEqual(callers, ['client']);
  },
};

const DECLARATIONS = {
  services: (factory: VyraEntity['factory']) => factory.createServer('unsupported', () => ({})),
  topics: (factory: VyraEntity['factory']) => factory.createPublisher('unsupported'),
  actions: (factory: VyraEntity['factory']) =>
    factory.createActionServer('unsupported', { execute: async () => ({}) }),
};

/** For each kind of interface that the protocol cannot carry, the case that it says so. */
export function refusalCases(cannot: readonly string[]): Case[] {
  return Object.entries(DECLARATIONS)
    .filter(([kind]) => cannot.includes(kind))
    .map(([kind, declare]) => ({
      title: `${kind} are refused at declaration`,
      needs: [],
      async run(cell) {
        const { factory } = await cell.module('server');
        await assert.rejects(declare(factory), (error: Error) =>
          error.message.includes(cell.options.protocol),
        );
      },
    }));
}
