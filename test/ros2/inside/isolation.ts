import { isIsolated } from '../../../scripts/ros2-namespace.js';

if (!isIsolated()) throw new Error('This suite uses DDS. Run it through test/ros2/dds.slow.test.ts.');
