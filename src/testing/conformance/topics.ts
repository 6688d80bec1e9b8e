import assert from 'node:assert/strict';
import { type Case, noise, range } from './cell.js';

export const topicCases: Case[] = [
  {
    title: 'messages arrive once and in order, from the first after a subscriber is matched',
    needs: ['topics'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const publisher = await server.createPublisher('ordered', cell.offered);
      const heard: unknown[] = [];
      const origins = new Set<string>();
      await client.createSubscriber(
        'ordered',
        (message: unknown, { key, protocol, sender, retained }) => {
          heard.push(message);
          origins.add(`${key} ${protocol} ${sender} ${retained}`);
        },
        cell.heard,
      );
      await publisher.waitForSubscriber(cell.patient);
      const sent = range(200).map((n) => ({ n, unit: '°C' }));
      for (const message of sent) await publisher.publish(message);
      await cell.until('200 messages', () => heard.length >= sent.length);
      assert.deepEqual(heard, sent);
      assert.deepEqual(
        [...origins],
        [`server/ordered ${cell.options.protocol} ${cell.verified('server')} false`],
      );
    },
  },
  {
    title: 'each subscriber hears each message once, in the same module too, until it closes',
    needs: ['topics'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const publisher = await server.createPublisher('shared', cell.offered);
      const heard: number[][] = [[], [], []];
      const [leaving] = await Promise.all(
        [client, client, server].map((factory, index) =>
          factory.createSubscriber(
            'shared',
            ({ n }: { n: number }) => void heard[index]?.push(n),
            cell.heard,
          ),
        ),
      );
      await cell.until('three subscribers', async () => {
        await publisher.publish({ n: 0 });
        return heard.every((list) => list.length > 0);
      });
      await publisher.publish({ n: 1 });
      await cell.until('the first message', () => heard.every((list) => list.includes(1)));
      await leaving?.close();
      for (const n of [2, 3]) await publisher.publish({ n });
      await cell.until('the last message', () => heard.slice(1).every((list) => list.includes(3)));
      assert.deepEqual(
        heard.map((list) => list.filter((n) => n > 0)),
        [[1], [1, 2, 3], [1, 2, 3]],
      );
    },
  },
  {
    title: '* fits one chunk and ** any number, and overlapping patterns double nothing',
    needs: ['topics', 'wildcards'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const names = ['wild/a', 'wild/a/b', 'wild/c/b', 'wildcat', 'wild/end'];
      const wanted: Record<string, string[]> = {
        'wild/*': ['wild/a', 'wild/end'],
        'wild/*/b': ['wild/a/b', 'wild/c/b'],
        'wild/**': ['wild/a', 'wild/a/b', 'wild/c/b', 'wild/end'],
        '**/b': ['wild/a/b', 'wild/c/b'],
      };
      const heard: string[] = [];
      const expected = (round: number): string[] =>
        Object.entries(wanted).flatMap(([pattern, keys]) =>
          keys.map((key) => `${round} ${pattern} server/${key}`),
        );
      for (const pattern of Object.keys(wanted)) {
        await client.createSubscriber(
          pattern,
          ({ round }: { round: number }, { key }) => void heard.push(`${round} ${pattern} ${key}`),
          cell.heard,
        );
      }
      const publishers = await Promise.all(names.map((name) => server.createPublisher(name, cell.offered)));
      const publishAll = (round: number): Promise<unknown> =>
        Promise.all(publishers.map((publisher) => publisher.publish({ round })));
      const arrived = (round: number): boolean => expected(round).every((line) => heard.includes(line));
      await cell.until('every pattern to be matched', async () => (await publishAll(0)) && arrived(0));
      await publishAll(1);
      await publishAll(2);
      await cell.until('the last round', () => arrived(2));
      assert.deepEqual(heard.filter((line) => line.startsWith('1')).sort(), expected(1).sort());
    },
  },
  {
    title: 'a late subscriber gets nothing from before',
    needs: ['topics'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const publisher = await server.createPublisher('fleeting', cell.offered);
      const early: unknown[] = [];
      const late: unknown[] = [];
      await client.createSubscriber('fleeting', (message: unknown) => void early.push(message), cell.heard);
      await publisher.waitForSubscriber(cell.patient);
      await publisher.publish({ old: true });
      await cell.until('the early message', () => early.length > 0);
      await client.createSubscriber('fleeting', (message: unknown) => void late.push(message), cell.heard);
      await cell.until('a new message', async () => {
        await publisher.publish({ old: false });
        return late.length > 0;
      });
      assert.deepEqual(late[0], { old: false });
    },
  },
  {
    title: 'a late subscriber gets the last value of a keepLast topic once, then what follows',
    needs: ['topics', 'keepLast'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const publisher = await server.createPublisher('kept', { ...cell.offered, keepLast: true });
      const early: number[] = [];
      await client.createSubscriber('kept', ({ n }: { n: number }) => void early.push(n), cell.heard);
      await publisher.waitForSubscriber(cell.patient);
      for (const n of [1, 2]) await publisher.publish({ n });
      await cell.until('the early messages', () => early.includes(2));
      const late: string[] = [];
      await client.createSubscriber(
        'kept',
        ({ n }: { n: number }, { retained }) => void late.push(`${n} ${retained ? 'kept' : 'live'}`),
        cell.heard,
      );
      await cell.until('the kept value', () => late.length > 0);
      await publisher.publish({ n: 3 });
      await cell.until('the next value', () => late.length > 1 && early.includes(3));
      assert.deepEqual(late, ['2 kept', '3 live']);
      assert.deepEqual(early, [1, 2, 3]);
    },
  },
  {
    title: 'large and small messages keep their order and content',
    needs: ['topics'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const publisher = await server.createPublisher('mixed', cell.offered);
      const heard: unknown[] = [];
      await client.createSubscriber('mixed', (message: unknown) => void heard.push(message), cell.heard);
      await publisher.waitForSubscriber(cell.patient);
      const sent: Array<string | Buffer> = ['first', '€uro '.repeat(cell.largeBytes / 7 - 2), 'small'];
      if (cell.can('binary')) sent.push(noise(cell.largeBytes), noise(0), Buffer.from('1'), noise(300));
      for (const message of sent) await publisher.publish(message);
      await cell.until(`${sent.length} messages`, () => heard.length >= sent.length);
      for (const [index, message] of sent.entries()) {
        const got = heard[index];
        const same =
          typeof message === 'string' ? got === message : got instanceof Uint8Array && message.equals(got);
        assert.ok(same, `Message ${index} changed.`);
      }
    },
  },
];
