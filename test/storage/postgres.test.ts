import { describe } from 'node:test';
import { startPostgres } from '../support/postgres-server.js';
import { needs } from '../support/programs.js';
import { serverSuite } from './suite/server.js';

describe('PostgreSQL', needs('postgres', 'openssl'), () => serverSuite('postgresql', startPostgres));
