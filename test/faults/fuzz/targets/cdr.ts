import { decodeCdr } from '../../../../src/transports/ros2/types/cdr-reader.js';
import { encodeCdr } from '../../../../src/transports/ros2/types/cdr-writer.js';
import { messageOf } from '../../../ros2/catalogs.js';
import { isAccepted } from '../outcome.js';

const type = messageOf(
  'bool a',
  'int64[] b',
  'string[<=3] c',
  'wstring d',
  'uint8[] e',
  'std_msgs/Empty[] f',
  'std_msgs/Header[] g',
);
const value = {
  a: true,
  b: [1n, 2n],
  c: ['x', 'é'],
  d: 'wide',
  e: Buffer.of(1, 2),
  f: [{}],
  g: [{ frame_id: 'f' }],
};

export const open = () => ({
  samples: [encodeCdr(type, value), encodeCdr(type, {})],
  feed: (bytes) => isAccepted(() => decodeCdr(type, bytes)),
});
