import { crashTest, POINTS } from './support/crash-case.js';

for (const withModule of [false, true]) for (const point of POINTS) crashTest(point, withModule);
