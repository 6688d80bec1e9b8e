import { operationTests } from './operations.js';
import { processTests } from './processes.js';
import { schemaTests } from './schema.js';
import { valueTests } from './values.js';

/** The same assertions for every database. `database()` gives the options of a new, empty one. */
export function storageSuite(database) {
  for (const tests of [valueTests, operationTests, schemaTests, processTests]) tests(database);
}
