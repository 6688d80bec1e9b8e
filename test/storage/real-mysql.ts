// Usage: node --import tsx test/storage/real-mysql.ts BIN, where BIN holds mysqld and mysql. Debian has no MySQL.
import { describe, test } from 'node:test';
import { startMysql } from '../support/mysql-servers.js';
import { connect, refused } from './suite/common.js';
import { serverSuite } from './suite/server.js';

const start = (t, options) => startMysql(process.argv[2], t, options);

describe('MySQL', () => serverSuite('mysql', start));

test('a first login without TLS works on loopback, and elsewhere names its remedy', async (t) => {
  const { url } = await start(t);
  // Loopback too, but in a spelling that is not taken for it.
  const elsewhere = url.replace('127.0.0.1', '[::ffff:127.0.0.1]');
  await refused(connect(t, { url: elsewhere }), 'DENIED', /needs TLS. Set the option tls/);
  await connect(t, { url });
});
