// Breaks the promises on purpose, to show that the checker notices.
import { ZenohProvider } from 'vyra-ts/zenoh';

const sometimes = () => Math.random() < 0.2;
const withoutHeader = (packet) => ({ ...packet, header: undefined, body: Buffer.from(packet.body) });

/** It drops the headers by which copies and deadlines are told, and calls a lost request not run. */
class FaultyProvider extends ZenohProvider {
  serve(key, handle, info) {
    if (!key.endsWith('/stroke')) return super.serve(key, handle, info);
    const mishandle = (request) => {
      const copy = { packet: withoutHeader(request.packet), reply() {}, fail() {} };
      if (sometimes()) setTimeout(handle, 3000, copy);
      if (!sometimes()) return handle(request);
      handle(copy);
      request.fail('{"code":"UNAVAILABLE","message":"Nobody was there.","outcome":"not-run"}');
    };
    return super.serve(key, mishandle, info);
  }

  subscribe(pattern, receive, info) {
    const echo = (key, packet, origin) => {
      receive(key, packet, origin);
      if (key.endsWith('/count') && sometimes()) setTimeout(receive, 100, key, withoutHeader(packet));
    };
    return super.subscribe(pattern, echo, info);
  }
}

export const withFaultyProvider = (options) =>
  options.security ? options : { ...options, providers: [new FaultyProvider(options.zenoh)] };

export const forgetful = (insert) => async (row) => sometimes() || insert(row);

export const repeatGoal = async (client, goal) => sometimes() && client.execute(goal).catch(() => {});

let repeated = false;
export async function repeatJob(call, goal_id) {
  if (!repeated) repeated = await call('rerun', { goal_id }).catch(() => false);
}
