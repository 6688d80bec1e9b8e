import { BrokeredProvider } from '../../../../src/com/brokered/brokered-provider.js';
import { decodeFrames, encodeFrames, FrameType, frameOf } from '../../../../src/com/brokered/frames.js';
import { TopicFeeds } from '../../../../src/transports/redis/topic-feeds.js';
import { callerOf, info, json, publisherOf, startProvider, tokensOf } from '../../../uds/support.js';

const entries = { body: 't@vyra/module/a/b\nsoven/heat\nloven/**\nl*/level\nroven/level', encoding: 'text' };
const batch = (...frames) => encodeFrames('1234567890abcdef-1', frames);

/** The frames of Redis and MQTT, into a provider whose broker is a stub, and Redis's lists of headers. */
export async function open() {
  let host: object;
  let hear: (channel: string, payload: Buffer) => void;
  const provider = new BrokeredProvider('stub', (given) => {
    host = given;
    const nothing = async () => {};
    return {
      ...{ address: 'stub', send() {}, topic: () => ({ publish() {} }), forget: nothing, close: nothing },
      open: async () => host.onUp(host.newSession(), []),
    };
  });
  await startProvider(undefined, '', { provider });
  await provider.serve('press/stroke', (request) => request.reply(request.packet), info);
  await Promise.all([tokensOf(provider, '@vyra/**'), publisherOf(provider, 'oven/level')]);
  const caller = await callerOf(provider, 'oven/heat');
  const subscriptions = {
    add(_client, _channels, _isGlob, listener) {
      hear = listener;
    },
  };
  await new TopicFeeds(host, subscriptions, () => undefined).subscribe('oven/level', () => {});
  return {
    samples: [
      batch(frameOf(FrameType.STATE, 1, entries, '', 5000), frameOf(FrameType.ADD, 2, undefined, 'l**/x/**')),
      batch(frameOf(FrameType.REQUEST, 1, json({ a: 1 }, 'vyra1;n=1'), 'press/stroke', 100)),
      batch(
        ...[FrameType.REPLY, FrameType.ERROR, FrameType.NOT_SERVED].map((type) => frameOf(type, 1, json(1))),
      ),
      batch(...[FrameType.HEARTBEAT, FrameType.ASK, FrameType.GOODBYE].map((type) => frameOf(type, 2))),
    ],
    words: ['\n', '/', '*', '**/', '@'],
    async feed(bytes) {
      const pending = caller.request(json({}), 1000, { onReply() {}, onError() {}, onFailure() {} });
      host.onFrames(bytes);
      for (const channel of ['@vyra/headers/oven/level', 'oven/level']) hear(channel, bytes);
      await new Promise(setImmediate);
      pending.abandon();
      return decodeFrames(bytes) !== undefined;
    },
    close: () => provider.close(),
  };
}
