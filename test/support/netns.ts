import { execFileSync } from 'node:child_process';
import { Program } from './programs.js';

/** A network namespace with loopback up. It ends with `close()`, or with this process. */
export class Namespace {
  static async create() {
    const namespace = new Namespace();
    namespace.holder = new Program(['unshare', '--net', 'sh', '-c', 'echo entered; exec cat']);
    await namespace.holder.waitForLine('entered');
    namespace.ip('link set lo up');
    return namespace;
  }

  get pid() {
    return this.holder.child.pid;
  }

  /** The command line that runs a program inside. Signals reach the program itself. */
  command(argv) {
    return ['nsenter', `--net=/proc/${this.pid}/ns/net`, ...argv];
  }

  ip(line) {
    const [program, ...args] = this.command(['ip', ...line.split(' ')]);
    return execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe' });
  }

  async close() {
    await this.holder.kill();
  }
}

/** A namespace with only loopback, which also carries multicast. Needs 'netns' and 'ip'. */
export async function createNamespace(t) {
  const namespace = await Namespace.create();
  t?.after(() => namespace.close());
  namespace.ip('link set lo multicast on');
  namespace.ip('route add 224.0.0.0/4 dev lo');
  return namespace;
}

/**
 * Hosts on one switch, with multicast. Each is a Namespace with an `address`, and with `cut()` and `heal()`:
 * while it is cut, its packets vanish and no socket is told. Without `t`, call `close()`.
 */
export async function createNetwork(t, hostCount) {
  const hub = await Namespace.create();
  const hosts = [];
  const close = () => Promise.all([hub, ...hosts].map((namespace) => namespace.close()));
  t?.after(close);
  hub.ip('link add switch type bridge mcast_snooping 0');
  hub.ip('link set switch up');
  for (let number = 1; number <= hostCount; number++) {
    const host = await Namespace.create();
    hosts.push(host);
    const port = `port${number}`;
    host.address = `10.77.0.${number}`;
    host.cut = () => hub.ip(`link set ${port} nomaster`);
    host.heal = () => hub.ip(`link set ${port} master switch`);
    hub.ip(`link add ${port} type veth peer name eth0 netns ${host.pid}`);
    hub.ip(`link set ${port} master switch up`);
    host.ip(`address add ${host.address}/24 dev eth0`);
    host.ip('link set eth0 up');
    host.ip('route add 224.0.0.0/4 dev eth0');
  }
  return { hosts, close };
}
