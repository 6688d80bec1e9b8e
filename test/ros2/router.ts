import { join } from 'node:path';

export const typePaths = [join(import.meta.dirname, 'fixtures', 'packages')];

/** The settings that reach an rmw_zenoh system through a router of the test's. */
export const through = ({ endpoint }) => ({ rmw: 'zenoh', domainId: 3, connect: endpoint, typePaths });
