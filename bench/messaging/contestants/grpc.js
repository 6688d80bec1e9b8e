// grpc-js with Protocol Buffers. Messages travel on one long stream.
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import loader from '@grpc/proto-loader';

const { Bench } = grpc.loadPackageDefinition(
  loader.loadSync(fileURLToPath(new URL('bench.proto', import.meta.url))),
);
const OPTIONS = { 'grpc.enable_channelz': 0, 'grpc.enable_retries': 0, 'grpc.enable_http_proxy': 0 };

export async function serve({ ports }) {
  const server = new grpc.Server(OPTIONS);
  let heard = 0;
  server.addService(Bench.service, {
    Echo: (call, done) => done(null, call.request),
    Heard: (_, done) => done(null, { value: heard }),
    Publish: (call) => call.on('data', () => heard++),
  });
  await promisify(server.bindAsync).call(
    server,
    `127.0.0.1:${ports[0]}`,
    grpc.ServerCredentials.createInsecure(),
  );
}

export async function connect({ ports }) {
  const client = new Bench(`127.0.0.1:${ports[0]}`, grpc.credentials.createInsecure(), OPTIONS);
  const [call, heard] = [client.Echo, client.Heard].map((method) => promisify(method).bind(client));
  const stream = client.Publish(() => {});
  return {
    call,
    heard: async () => (await heard({})).value ?? 0,
    publish: (message) => void stream.write(message),
    publishBytes: (data) => void stream.write({ data }),
  };
}
