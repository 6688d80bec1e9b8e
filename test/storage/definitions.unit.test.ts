import assert from 'node:assert/strict';
import { resolve } from 'node:path';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { column, defineTable } from 'vyra-ts/storage';
import { resolveOptions } from '../../src/storage/options.js';
import { ovens } from './suite/common.js';

test('a table name needs the tb_ prefix', () => {
  for (const name of [
    'sensor_data',
    'TB_data',
    'tb_',
    'tb_Data',
    'tb_a"; --',
    `tb_${'x'.repeat(61)}`,
    undefined,
  ]) {
    assert.throws(() => defineTable(name, { id: column.integer() }), {
      code: 'INVALID_CONFIG',
      message: /'tb_'/,
    });
  }
});

test('a definition that some database would refuse is refused at once', () => {
  const key = column.text().primaryKey();
  const cases = [
    [{}, /1 to 1000 columns/],
    [{ 'a b': column.text() }, /cannot name a column/],
    [{ constructor: column.text() }, /cannot name a column/],
    [{ a: column.text }, /such as column.text\(\)/],
    [{ a: column.text(), A: column.text() }, /only in case/],
    [{ a: key.nullable() }, /cannot be nullable/],
    [{ a: column.json().index() }, /JSON column a/],
    [{ a: column.text().autoIncrement() }, /integer or bigint/],
    [{ a: column.integer().default('1') }, /default does not fit/],
    [{ a: key, b: key, c: key, d: key }, /too long/],
    [{ a: column.text().references(ovens, 'note') }, /unique text column/],
    [{ a: column.text().references(ovens, 'id', { onDelete: 'set null' }) }, /must be nullable/],
    [{ a: key }, /unknown column 'b'/, { indexes: [{ columns: ['b'] }] }],
    [{ a: key }, /Did you mean 'indexes'/, { indexs: [] }],
  ];
  for (const [columns, message, options] of cases) {
    assert.throws(() => defineTable('tb_x', columns, options), { code: 'INVALID_CONFIG', message });
  }
});

test('a URL names the database, and wins over the default path', () => {
  assert.deepEqual(
    resolveOptions({ url: 'postgres://a%40b:p@ss%2F@[::1]/line%201?sslmode=require', dbPath: 'x.db' }),
    {
      dbType: 'postgresql',
      host: '::1',
      port: 5432,
      user: 'a@b',
      password: 'p@ss/',
      database: 'line 1',
      tls: {},
      poolSize: 4,
      timeoutMs: 30_000,
    },
  );
  const { dbType, port, password } = resolveOptions({ url: 'mariadb://oven@db/plant', password: 'apart' });
  assert.deepEqual([dbType, port, password], ['mysql', 3306, 'apart']);
  assert.equal(resolveOptions({ url: 'sqlite:data/a.db', dbPath: 'x.db' }).path, resolve('data/a.db'));
  assert.equal(resolveOptions({ url: 'sqlite:///var/a.db' }).path, '/var/a.db');
  assert.equal(resolveOptions({ url: 'sqlite::memory:' }).path, ':memory:');
});

test('wrong options are refused with a remedy and without the password', () => {
  const cases = [
    ['mysql://u:secret@db/a', /must be an object/],
    [{ url: 'oracle://u:secret@db/a' }, /must start with/],
    [{ url: 'mysql://u:secret#1@db/a' }, /percent-encode/],
    [{ url: 'mysql://u:12/secret@db/a' }, /percent-encode/],
    [{ url: 'mysql://u:secret%@db/a' }, /percent-encode/],
    [{ url: 'mysql://u:secret@db' }, /Name the database/],
    [{ url: 'mysql://u:secret@db/a?ssl=true' }, /sslmode/],
    [{ url: 'mysql://u:secret@db/a', dbType: 'postgresql' }, /contradicts/],
    [{ url: 'mysql://u:secret@db/a?sslmode=disable', tls: true }, /contradicts/],
    [{ url: 'mysql://u:secret@db/a', tls: { caFile: 'absent.pem' } }, /absent.pem/],
    [{ dbType: 'postgres' }, /Did you mean 'postgresql'/],
    [{ host: 'db', password: 'secret' }, /Set dbType/],
    [{ db_path: 'a.db' }, /Did you mean 'dbPath'/],
    [{ dbPath: '' }, /not empty/],
    [{ timeoutMs: 0 }, /timeoutMs/],
  ];
  for (const [options, message] of cases) {
    assert.throws(
      () => resolveOptions(options),
      (error) => {
        assert.equal(error.code, 'INVALID_CONFIG');
        assert.match(error.message, message);
        return !inspect(error).includes('secret');
      },
    );
  }
});
