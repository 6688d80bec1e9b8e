import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'node:test';
import { sql } from 'kysely';
import { DbManipulator } from 'vyra-ts/storage';
import { startMariadb } from '../support/mysql-servers.js';
import { startPostgres } from '../support/postgres-server.js';
import { needs } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { connect, ids, oven, ovens, refused } from './suite/common.js';
import { killWriters } from './suite/processes.js';

test('SQLite: 50 kills during writes lose no acknowledged row and leave a sound file', async (t) => {
  const db = await killWriters(t, { dbPath: join(tempDir(), 'module.db') }, 25);
  assert.equal((await sql`pragma integrity_check`.execute(db.kysely())).rows[0].integrity_check, 'ok');
});

for (const [program, startServer] of [
  ['postgres', startPostgres],
  ['mariadbd', startMariadb],
]) {
  test(
    `${program}: 8 kills of the server lose no acknowledged row, and 'not-run' is true`,
    needs(program),
    async (t) => {
      const server = await startServer(t, { durable: true });
      const { data } = await connect(t, { url: server.url }, [ovens]);
      const acknowledged = [];
      const notRun = [];
      let serial = 0;
      const write = async () => {
        for (;;) {
          const id = `${serial++}`;
          const error = await data.insert(ovens, oven(id)).then(
            () => undefined,
            (error) => error,
          );
          if (!error) acknowledged.push(id);
          else if (error.outcome === 'not-run') return notRun.push(id);
          else assert.deepEqual([error.code, error.outcome], ['LOST', 'unknown']);
        }
      };
      for (let round = 0; round < 8; round++) {
        const enough = acknowledged.length + randomInt(20, 200);
        const writers = Promise.all([write(), write(), write()]);
        await until(() => acknowledged.length > enough);
        await server.kill();
        await writers;
        await server.start();
      }
      const stored = new Set(ids(await data.find(ovens)));
      assert.deepEqual(
        acknowledged.filter((id) => !stored.has(id)),
        [],
      );
      assert.deepEqual(
        notRun.filter((id) => stored.has(id)),
        [],
      );
    },
  );

  test(
    `${program}: a silent transaction is rolled back, and a deadlock is a CONFLICT`,
    needs(program),
    async (t) => {
      const { url } = await startServer(t);
      const { db, data } = await connect(t, { url, timeoutMs: 120_000 }, [ovens]);
      await data.bulkInsert(ovens, [oven('a'), oven('b')]);
      const silent = (await connect(t, { url, timeoutMs: 15_000 })).db.transaction(async (tx) => {
        await new DbManipulator(tx).update(ovens, { id: 'a' }, { note: 'never' });
        await data.update(ovens, { id: 'a' }, { celsius: 1 });
      });
      await refused(silent, 'LOST');
      assert.deepEqual((await data.get(ovens, { id: 'a' })).row, oven('a', { celsius: 1, note: null }));

      let holding = 0;
      const cross = (first, second) =>
        db.transaction(async (tx) => {
          await new DbManipulator(tx).update(ovens, { id: first }, { note: first });
          holding++;
          await until(() => holding === 2);
          await new DbManipulator(tx).update(ovens, { id: second }, { note: first });
        });
      const results = await Promise.allSettled([cross('a', 'b'), cross('b', 'a')]);
      assert.deepEqual(
        results.flatMap(({ reason }) => reason?.code ?? []),
        ['CONFLICT'],
      );
    },
  );
}
