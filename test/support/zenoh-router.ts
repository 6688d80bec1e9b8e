import { python } from './programs.js';
import { freePort } from './scratch.js';
import { ServerProcess } from './server-process.js';

const ROUTER = `
import sys, zenoh
zenoh.init_log_from_env_or("error")
with zenoh.open(zenoh.Config.from_json5(sys.argv[1])):
    print("router ready")
    sys.stdin.read()
`;

/**
 * The reference implementation as a router, not yet started. It has `endpoint`, `start`, `kill`, `freeze`,
 * `thaw` and `restart`. `connect` links it to other routers, `namespace` is one of netns.ts, `version` is
 * 'zenoh' or 'zenoh-early', and `config` adds to Zenoh's own configuration.
 */
export async function zenohRouter({ endpoint, connect = [], namespace, version = 'zenoh', config } = {}) {
  endpoint ??= `tcp/127.0.0.1:${await freePort()}`;
  const settings = {
    mode: 'router',
    listen: { endpoints: [endpoint] },
    connect: { endpoints: connect, retry: { period_init_ms: 100, period_max_ms: 500 } },
    scouting: { multicast: { enabled: false } },
    ...config,
  };
  const command = [python(version), '-c', ROUTER, JSON.stringify(settings)];
  const router = new ServerProcess(namespace ? namespace.command(command) : command, 'router ready');
  return Object.assign(router, { endpoint });
}

/** Starts a reference router that is killed when the test ends. */
export async function startZenohRouter(t, options) {
  const router = await zenohRouter(options);
  t.after(() => router.kill());
  return router.start();
}
