import assert from 'node:assert/strict';
import { test } from 'node:test';
import { serialOpener } from '../../src/industrial/modbus/serial-port.js';
import { needs } from '../support/programs.js';
import { until } from '../support/wait.js';
import { ptyPair } from './support/peers.js';

test('a port closes also if it is unplugged between two reads', needs('socat'), async (t) => {
  const { ends, unplug } = await ptyPair(t);
  const port = await (await serialOpener(ends[0], { parity: 'none' }))();
  t.after(() => port.close(() => {}));
  let closes = 0;
  port.on('close', () => closes++);
  await unplug();
  port.resume();
  await until(() => closes > 0);
  assert.deepEqual([closes, port.isOpen], [1, false]);
});
