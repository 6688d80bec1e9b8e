import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { FLAG_TEXT, FrameType, FrameWriter } from '../../../src/transports/uds/frames.js';
import { DeclarationKind } from '../../../src/transports/uds/router.js';
import { tempDir } from '../../support/scratch.js';
import { callerOf, info, json, publisherOf, request, startProvider, tokensOf } from '../../uds/support.js';

export const STRANGER = 'f000000000000001';

/** Each frame is `[type, flags, id, subject, extra, body, header]`. */
function wire(frames) {
  const writer = new FrameWriter();
  for (const [type, flags, id, subject, extra, body = '', header] of frames)
    writer.write(type, flags, id, subject, extra, body, header);
  return writer.take();
}

/** A fuzz target that writes each input to the socket of a running provider, which must go on working. */
export async function meshTarget(provider, moreFrames = []) {
  const runtimeDir = tempDir();
  await startProvider(undefined, runtimeDir, { provider, maxMessageBytes: 2 ** 20 });
  const socketName = readdirSync(runtimeDir, { recursive: true }).find((name) => name.endsWith('.sock'));
  let taken = 0;
  await provider.serve('press/stroke', (incoming) => incoming.reply(incoming.packet), info);
  await provider.subscribe('oven/**', () => taken++, info);
  await Promise.all([tokensOf(provider, '@vyra/**'), publisherOf(provider, 'press/count')]);
  const caller = await callerOf(provider, 'press/stroke');
  const hello = { vyra: 1, instanceId: STRANGER, moduleId: 'oven', leaseMs: 5000, maxMessageBytes: 9999 };
  const keys = { SUBSCRIBER: '**/count', SERVER: 'oven/heat', TOKEN: '@vyra/a', PUBLISHER: 'oven/level' };
  const frames = [
    [FrameType.HELLO, FLAG_TEXT, 0, 0, 0, JSON.stringify(hello)],
    ...Object.entries(keys).map(([kind, key], id) => [
      FrameType.DECLARE,
      0,
      id,
      DeclarationKind[kind],
      0,
      key,
    ]),
    [FrameType.SYNCED, 0, 0, 0, 0],
    [FrameType.REQUEST, FLAG_TEXT, 1, 1, 100, '{}', 'vyra1;n=1'],
    ...[FrameType.REPLY, FrameType.ERROR, FrameType.REFUSAL, FrameType.UNDECLARE].map((type) => [
      type,
      0,
      1,
      1,
      0,
    ]),
    ...moreFrames,
    [FrameType.MESSAGE, FLAG_TEXT, 0, 3, 0, '{"value":1}', 'vyra1;n=2'],
    [FrameType.GOODBYE, 0, 0, 0, 0],
  ];
  return {
    samples: [wire(frames)],
    words: ['/', '*', '**/', '@', ...frames.slice(1).map((frame) => wire([frame]))],
    async feed(bytes) {
      const before = taken;
      const socket = connect(join(runtimeDir, socketName)).resume().end(bytes);
      // The provider may hang up before all is written.
      await once(socket, 'close').catch(() => {});
      return taken > before;
    },
    async close() {
      assert.equal((await request(caller, json('still there'))).reply.body, '"still there"');
      await provider.close();
    },
  };
}
