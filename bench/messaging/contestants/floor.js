// A bare TCP socket that carries JSON lines, with one write a tick. Bytes go unframed over a second socket.
import { once } from 'node:events';
import { createServer, connect as dial } from 'node:net';

function jsonLines(socket, onValue) {
  let rest = '';
  let queued = '';
  const flush = () => {
    socket.write(queued);
    queued = '';
  };
  socket.setNoDelay(true).setEncoding('utf8');
  socket.on('data', (text) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop();
    for (const line of lines) onValue(JSON.parse(line));
  });
  return (value) => {
    if (queued === '') process.nextTick(flush);
    queued += `${JSON.stringify(value)}\n`;
  };
}

export async function serve({ ports }) {
  let messages = 0;
  let bytes = 0;
  const lines = createServer((socket) => {
    const send = jsonLines(socket, ({ id, body }) => {
      if (id === undefined) messages++;
      else send({ id, body: body ?? messages + Math.floor(bytes / 2 ** 20) });
    });
  });
  const raw = createServer((socket) =>
    socket.on('data', (chunk) => {
      bytes += chunk.length;
    }),
  );
  await Promise.all(
    [lines, raw].map((server, index) => once(server.listen(ports[index], '127.0.0.1'), 'listening')),
  );
}

export async function connect({ ports }) {
  const pending = new Map();
  const raw = dial(ports[1], '127.0.0.1').setNoDelay(true);
  const send = jsonLines(dial(ports[0], '127.0.0.1'), ({ id, body }) => {
    pending.get(id)(body);
    pending.delete(id);
  });
  let lastId = 0;
  const call = (body) =>
    new Promise((resolve) => {
      pending.set(++lastId, resolve);
      send({ id: lastId, body });
    });
  return {
    call,
    heard: () => call(undefined),
    publish: (body) => send({ body }),
    publishBytes: (bytes) => (raw.write(bytes) || raw.writableLength === 0 ? undefined : once(raw, 'drain')),
  };
}
