import assert from 'node:assert/strict';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { inspect } from 'node:util';
import { DbManipulator } from 'vyra-ts/storage';
import { brokerCertificate } from '../../support/broker-certificate.js';
import { until } from '../../support/wait.js';
import { connect, ids, oven, ovens, refused, samples } from './common.js';
import { storageSuite } from './index.js';
import { fixture } from './processes.js';

/** The shared suite, and what only a server can do wrong. */
export function serverSuite(dbType, startServer) {
  let server: Awaited<ReturnType<typeof startServer>>;
  before(async () => {
    server = await startServer(undefined, { tls: true });
  });
  after(() => server?.stop());
  const database = async () => ({ url: await server.createDatabase() });
  storageSuite(database);

  test("the server's own client sees the same text and instant", async (t) => {
    const options = await database();
    const { data } = await connect(t, options, [samples]);
    await data.insert(samples, {
      id: 1,
      text: '🥐\\',
      timestamp: new Date('2026-01-01T00:00:00.5Z'),
      json: { a: 1 },
    });
    const printed = await server.cli('select s.text, s.timestamp, s.json from tb_samples s', options.url);
    const instant = dbType === 'mysql' ? '2026-01-01 00:00:00.500' : '2026-01-01 05:45:00.5+05:45';
    assert.deepEqual(printed.split(/[|\t]/), ['🥐\\', instant, '{"a":1}']);
  });

  test('connects by dbType and over TLS, and no error shows the password', async (t) => {
    const { port, password, tls } = server;
    const name = new URL(server.url).pathname.slice(1);
    const address = { dbType, host: '127.0.0.1', port, username: 'vyra', password, database: name };
    assert.equal((await connect(t, { ...address, tls: { caFile: tls.caFile } })).db.dbType, dbType);
    const errors = [
      await refused(
        connect(t, { ...address, tls: { caFile: brokerCertificate().caFile } }),
        'UNAVAILABLE',
        /certificate/,
      ),
      await refused(
        connect(t, { ...address, host: 'localhost', tls: { caFile: tls.caFile } }),
        'UNAVAILABLE',
        /altnames|identity/,
      ),
      await refused(connect(t, { url: `${server.url}?sslmode=require` }), 'UNAVAILABLE', /certificate/),
      await refused(connect(t, { ...address, password: `${password}!` }), 'DENIED'),
      await refused(connect(t, { url: server.urlOf('absent') }), 'NOT_FOUND', /absent/),
    ];
    assert.doesNotMatch(inspect(errors, { depth: 9 }), /w0rd/);
  });

  test('a restart gives clear errors, ends locks, loses nothing, and then all recovers', async (t) => {
    const { db, data } = await connect(t, await database(), [ovens]);
    await data.bulkInsert(
      ovens,
      Array.from({ length: 1000 }, (_, n) => oven(`old ${n}`)),
    );
    const lock = await db.lock('scheduler', { leaseMs: 600_000 });
    const acknowledged = [];
    const writing = (async () => {
      for (let n = 0; ; n++) acknowledged.push((await data.insert(ovens, oven(`new ${n}`))).row.id);
    })().catch((error) => error);
    await until(() => acknowledged.length > 20);

    const broken = db.transaction(async (tx) => {
      await new DbManipulator(tx).insert(ovens, oven('half'));
      await server.kill();
    });
    await refused(broken, 'LOST', /lost its connection/);
    const { code, outcome } = await writing;
    assert.ok(
      ['LOST unknown', 'LOST not-run', 'UNAVAILABLE not-run'].includes(`${code} ${outcome}`),
      `${code} ${outcome}`,
    );
    await until(() => lock.signal.aborted);
    assert.equal(lock.signal.reason.code, 'LOST');
    const down = await refused(
      data.count(ovens),
      'UNAVAILABLE',
      new RegExp(`127.0.0.1:${server.port} cannot be reached`),
    );
    assert.equal(down.outcome, 'not-run');

    const relocked = db.lock('scheduler');
    await server.start();
    assert.equal((await relocked).held, true);
    assert.equal(
      (await data.count(ovens, { id: { in: [...acknowledged, 'half'] } })).count,
      acknowledged.length,
    );
    assert.equal((await data.insert(ovens, oven('after'))).count, 1);
  });

  test('a stream that loses its server fails instead of ending early', async (t) => {
    const { data } = await connect(t, await database(), [ovens]);
    await data.bulkInsert(
      ovens,
      Array.from({ length: 5000 }, (_, n) => oven(`${n}`, { note: 'x'.repeat(4000) })),
    );
    const reading = async () => {
      let first = true;
      for await (const _ of data.stream(ovens)) {
        if (first) await server.restart();
        first = false;
      }
    };
    await refused(reading(), 'LOST');
    assert.equal((await data.count(ovens)).count, 5000);
  });

  test('a frozen server gives TIMEOUT, and its locks count as lost', async (t) => {
    const { db, data } = await connect(t, { ...(await database()), timeoutMs: 3000 }, [ovens]);
    const lock = await db.lock('scheduler', { leaseMs: 3000 });
    await data.insert(ovens, oven('a'));
    server.freeze();
    try {
      const [error] = await Promise.all([
        refused(data.update(ovens, { id: 'a' }, { celsius: 1 }), 'TIMEOUT', /did not answer within 3000 ms/),
        lock.held && once(lock.signal, 'abort'),
      ]);
      assert.deepEqual([error.outcome, lock.signal.reason.code], ['unknown', 'LOST']);
    } finally {
      server.thaw();
    }
    assert.deepEqual(ids(await data.find(ovens)), ['a']);
  });

  test('a frozen holder loses its lock after the lease, and knows it at once', async (t) => {
    const options = await database();
    const { db } = await connect(t, options);
    const holder = fixture(t, 'holder', options, '2000');
    await holder.waitForLine('holding');
    holder.freeze();
    await db.lock('scheduler', { timeoutMs: 30_000 });
    holder.thaw();
    assert.equal(await holder.waitForLine('after the freeze'), 'after the freeze: false');
  });
}
