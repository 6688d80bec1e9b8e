// The official zenoh-ts. Both processes reach one zenoh-bridge-remote-api over WebSocket.
import WebSocket from 'ws';

// Node 20 has no WebSocket of its own. The library logs to the output, which carries our results.
globalThis.WebSocket = WebSocket;
const { Config, CongestionControl, ConsolidationMode, Session } = await import('@eclipse-zenoh/zenoh-ts');

async function open({ ports }) {
  const { log, warn } = console;
  console.log = console.warn = () => {};
  const session = await Session.open(new Config(`ws/127.0.0.1:${ports[0]}`));
  Object.assign(console, { log, warn });
  return session;
}

const parse = (message) => JSON.parse(message.payload().toString());

export async function serve(settings) {
  const session = await open(settings);
  let heard = 0;
  const answer = (key, make) =>
    session.declareQueryable(key, {
      complete: true,
      async handler(query) {
        await query.reply(query.keyExpr(), JSON.stringify(make(parse(query))));
        await query.finalize();
      },
    });
  await answer('echo', (request) => request);
  await answer('heard', () => heard);
  await session.declareSubscriber('sample', { handler: (sample) => parse(sample) && heard++ });
  await session.declareSubscriber('bytes', { handler: (sample) => sample.payload().toBytes() && heard++ });
}

export async function connect(settings) {
  const session = await open(settings);
  const asker = async (key) => {
    const querier = await session.declareQuerier(key, { consolidation: ConsolidationMode.NONE });
    return (value) =>
      new Promise((resolve) =>
        querier.get({ payload: JSON.stringify(value), handler: (reply) => resolve(parse(reply.result())) }),
      );
  };
  const publisher = (key) => session.declarePublisher(key, { congestionControl: CongestionControl.BLOCK });
  const [call, heard] = [await asker('echo'), await asker('heard')];
  const [sample, bytes] = [await publisher('sample'), await publisher('bytes')];
  return {
    call,
    heard: () => heard({}),
    publish: (message) => sample.put(JSON.stringify(message)),
    publishBytes: (value) => bytes.put(value),
  };
}
