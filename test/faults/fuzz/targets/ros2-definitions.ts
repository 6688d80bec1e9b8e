import { typeHash } from '../../../../src/transports/ros2/types/message-type.js';
import { messageOf } from '../../../ros2/catalogs.js';
import { isAccepted } from '../outcome.js';

export const open = () => ({
  samples: [
    '# A tray\nint32 MOST=3\nstring<=8 name "a#b"\nfloat64[2] at [1, 2.5]\nstd_msgs/Header[<=4] seen\nstring[] s ["x", "y"]',
  ],
  words: [' ', '\n', '[', ']', '<=', '"', '\\', ',', '#', '=', '9', 'Demo d\n', '---\n'],
  feed: (bytes) => isAccepted(() => typeHash(messageOf(bytes.toString()))),
});
