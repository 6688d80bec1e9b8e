import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { startConsole } from 'vyra-ts/console';
import { WebSocket } from 'ws';
import { until } from '../../support/wait.js';

/** A console of the system, in this process. */
export async function consoleFor(t, system, { entity, ...options } = {}) {
  const own = { runtimeDir: system.runtimeDir, dataDir: join(system.dataDir, 'console') };
  const running = await startConsole({
    port: 0,
    ...options,
    entity: { ...own, env: {}, logLevel: 'silent', handleSignals: false, ...entity },
  });
  t.after(() => running.close());
  return running;
}

export const socketUrl = (url) => url.replace('http:', 'ws:').replace('/?', '/socket?');

/** Speaks to a console as its page does. */
export class PageSocket {
  modules = new Map();
  updates = [];
  answers = new Map();
  lastId = 0;
  takesUpdates = true;

  static async open(t, url, moduleIds = []) {
    const page = new PageSocket(new WebSocket(socketUrl(url)));
    t.after(() => page.socket.terminate());
    await until(() => page.updates.length > 0 && moduleIds.every((id) => page.modules.has(id)));
    return page;
  }

  constructor(socket) {
    this.socket = socket;
    socket.on('message', (data) => {
      const message = JSON.parse(data);
      if (message.type === 'answer') return this.answers.set(message.id, message);
      this.updates.push(message);
      this.offset = message.uptimeMs - performance.now();
      for (const [id, view] of message.modules) this.modules.set(id, view);
      if (this.takesUpdates) this.ready();
    });
  }

  ready() {
    this.socket.send('{"type":"ready"}');
  }

  /** Resolves with `{ answer }` or `{ error }`. */
  request(name, ask, { ageMs = 0 } = {}) {
    const id = ++this.lastId;
    this.socket.send(
      JSON.stringify({ type: 'request', id, name, ask, sentAt: performance.now() + this.offset - ageMs }),
    );
    return until(() => this.answers.get(id));
  }
}

/** The network between a browser and a console, which a test can break. */
export async function cableTo(t, running) {
  const sockets = new Set();
  const cable = {
    plugged: true,
    unplug() {
      cable.plugged = false;
      for (const socket of sockets) socket.destroy();
    },
    /** Nothing passes any more, and neither end is told. */
    silence() {
      cable.plugged = false;
      for (const socket of sockets) socket.unpipe();
    },
  };
  const server = createServer((near) => {
    if (!cable.plugged) return near.destroy();
    const far = connect(running.port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('error', () => {})
        .on('close', () => to.destroy())
        .pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => {
    cable.unplug();
    server.close();
  });
  return Object.assign(cable, {
    url: running.url.replace(`:${running.port}/`, `:${server.address().port}/`),
  });
}
