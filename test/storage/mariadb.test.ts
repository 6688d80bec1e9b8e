import { describe } from 'node:test';
import { startMariadb } from '../support/mysql-servers.js';
import { needs } from '../support/programs.js';
import { serverSuite } from './suite/server.js';

describe('MariaDB', needs('mariadbd', 'openssl'), () => serverSuite('mysql', startMariadb));
