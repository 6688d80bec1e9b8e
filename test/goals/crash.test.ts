import { crashTest, POINTS } from './support/crash-case.js';

// The slow tests go through every point.
const pointOf = (name) => POINTS.find((point) => point.name === name);

crashTest(pointOf('during clamp'), false);
crashTest(pointOf('before writing the end of stamp'), false);
crashTest(pointOf('after writing the start of eject'), false);
crashTest(pointOf('during eject'), true);
