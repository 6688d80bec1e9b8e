// nats.js with its server, using callbacks, which are faster than its iterators.
import { connect as dial } from '@nats-io/transport-node';

const open = ({ ports }) => dial({ servers: `127.0.0.1:${ports[0]}`, noAsyncTraces: true });

export async function serve(settings) {
  const nats = await open(settings);
  let heard = 0;
  const on = (subject, handle) => nats.subscribe(subject, { callback: (_, message) => handle(message) });
  on('echo', (message) => message.respond(JSON.stringify(message.json())));
  on('heard', (message) => message.respond(JSON.stringify(heard)));
  on('sample', (message) => message.json() && heard++);
  on('bytes', (message) => message.data && heard++);
  await nats.flush();
}

export async function connect(settings) {
  const nats = await open(settings);
  const ask = async (subject, value) =>
    (await nats.request(subject, JSON.stringify(value), { timeout: 5000 })).json();
  return {
    call: (request) => ask('echo', request),
    heard: () => ask('heard', {}),
    publish: (message) => nats.publish('sample', JSON.stringify(message)),
    publishBytes: (bytes) => nats.publish('bytes', bytes),
  };
}
