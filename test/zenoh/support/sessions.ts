import { once } from 'node:events';
import { connect } from 'node:net';
import { ZenohSession } from '../../../src/zenoh/index.js';
import { Handshake } from '../../../src/zenoh/wire/handshake.js';
import { BatchSplitter, Inbox } from '../../../src/zenoh/wire/inbox.js';
import { NO_ENCODING } from '../../../src/zenoh/wire/messages.js';
import { Outbox } from '../../../src/zenoh/wire/outbox.js';
import { start, typescript } from '../../support/programs.js';
import { freePort, tempDir } from '../../support/scratch.js';
import { until } from '../../support/wait.js';

export async function freeEndpoint(protocol = 'tcp') {
  return `${protocol}/127.0.0.1:${await freePort()}`;
}

/** A session that is closed when the test ends. It finds no other, unless they share `runtimeDir`. */
export async function openSession(t, options = {}) {
  const session = await ZenohSession.open({ runtimeDir: tempDir(), timeoutMs: 30_000, ...options });
  t.after(() => session.close());
  return session;
}

/** Two linked peers. */
export async function openPair(t, first = {}, second = first) {
  const one = await openSession(t, first);
  const other = await openSession(t, { ...second, mode: 'peer', connect: one.locators });
  await until(() => one.remotes().length === 1 && other.remotes().length === 1);
  return [one, other];
}

/** The samples of a key, as they arrive. */
export function collect(session, key) {
  const samples = [];
  session.declareSubscriber(key, (sample) => samples.push(sample));
  return samples;
}

export function content(payload, fields = {}) {
  return { payload, encoding: NO_ENCODING, attachment: undefined, timestamp: undefined, ...fields };
}

/** A socket that has shaken hands with a session, and then sends whatever the test likes. */
export async function rawLink(
  t,
  session,
  { zid = 'abc123', role = 'peer', leaseMs = 60_000, declaring = false } = {},
) {
  const socket = connect(Number(session.locators[0].split(':').at(-1)), '127.0.0.1').on('error', () => {});
  t.after(() => socket.destroy());
  const handshake = new Handshake({ zid, role, leaseMs }, true);
  const link = {
    socket,
    messages: [],
    ended: new Promise((resolve) => socket.on('close', resolve)),
    error: undefined,
  };
  let inbox: Inbox;
  const splitter = new BatchSplitter((reader) => {
    if (inbox) inbox.receive(reader);
    else {
      const next = handshake.receive(reader);
      if (next) socket.write(next);
      const sink = { onMessage: (message) => link.messages.push(message), onOversize() {} };
      if (handshake.agreement) inbox = new Inbox(handshake.agreement, 2 ** 26, sink);
    }
    return true;
  });
  socket.on('data', (bytes) => {
    try {
      splitter.feed(bytes);
    } catch (error) {
      link.error = error;
    }
  });
  await once(socket, 'connect');
  socket.write(handshake.start());
  await until(() => handshake.agreement || link.error);
  if (!handshake.agreement) throw link.error;
  const outbox = new Outbox(handshake.agreement);
  link.encode = (...messages) => {
    for (const message of messages) outbox.add(message);
    return drain(outbox);
  };
  link.send = (...messages) => socket.write(link.encode(...messages));
  if (role === 'peer' && !declaring) link.send({ type: 'declared', interest: 0 });
  return link;
}

export function drain(outbox) {
  const parts = [];
  for (let chunk = outbox.take(); chunk; chunk = outbox.take()) {
    parts.push(Buffer.from(chunk.buffer.subarray(0, chunk.length)));
    outbox.recycle(chunk);
  }
  return Buffer.concat(parts);
}

/** Starts peer.ts, which holds the token `alive/NAME`, prints others' tokens, and subscribes to `data`. */
export async function startPeer(t, name, options = {}, namespace = undefined) {
  const settings = JSON.stringify({ runtimeDir: tempDir(), ...options });
  const command = typescript(new URL('peer.ts', import.meta.url), name, settings);
  const program = start(t, namespace ? namespace.command(command) : command);
  return Object.assign(program, { id: (await program.waitForLine('ready ')).slice('ready '.length) });
}

/** The tokens below `alive/` that a session knows, kept up to date. */
export function living(session) {
  const names = new Set();
  const follow = ({ kind, key }) => names[kind === 'put' ? 'add' : 'delete'](key.slice('alive/'.length));
  session.liveliness.declareSubscriber('alive/*', follow, { history: true });
  return names;
}
