// The process of one device, character or console. Its checked entry comes on standard input, so that
// secrets stay out of the process list and a restart does not read a half-edited file.

import { json } from 'node:stream/consumers';
import type { EntityOptions } from '../../index.js';
import { aborted, interruptible } from '../interrupts.js';
import { Output } from '../output.js';
import { type BuiltInModule, startBuiltIn } from './built-in-modules.js';

try {
  await interruptible(async (stopped) => {
    const builtIn = (await json(process.stdin)) as BuiltInModule;
    const settings: Partial<EntityOptions> = JSON.parse(process.env.VYRA_SETTINGS ?? '{}');
    const entityOptions = { ...settings, handleSignals: false };
    await using _running = await startBuiltIn(builtIn, { baseDir: process.cwd(), entityOptions });
    await aborted(stopped);
  });
} catch (error) {
  new Output(false).fail(error);
  // What a failed start left open must not keep the process from being restarted.
  process.exit();
}
