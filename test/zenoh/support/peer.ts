// A session in a process of its own. Usage: peer.ts NAME OPTIONS_AS_JSON
import { ZenohSession } from '../../../src/zenoh/index.js';

const [name, options] = process.argv.slice(2);
const session = new ZenohSession(JSON.parse(options));
session.liveliness.declareToken(`alive/${name}`);
session.liveliness.declareSubscriber('alive/*', ({ kind, key }) => console.log(`${kind} ${key}`), {
  history: true,
});
session.declareSubscriber(
  'data',
  (sample) => sample.payload.length < 100 && console.log(`heard ${sample.text()}`),
);
session.declareQueryable(`${name}/name`, (query) => query.reply(name));
await session.open();
console.log(`ready ${session.id}`);
process.stdin.on('end', () => session.close()).resume();
