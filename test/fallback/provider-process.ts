import { info, json, openProvider } from './provider-harness.js';

const [protocol, options, leaseMs] = process.argv.slice(2);
const { provider } = await openProvider(undefined, protocol, JSON.parse(options), {
  leaseMs: Number(leaseMs),
});
await provider.serve('far/hang', () => console.log('hanging'), info());
await provider.serve('far/echo', (request) => request.reply(json(request.packet.body)), info());
await provider.presence.announce('@vyra/module/far');
console.log('ready');
