// A std_srvs/SetBool round trip between two processes over Fast DDS: ours, bare rclnodejs and rclpy.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buildEntity } from 'vyra-ts';
import { isIsolated, isolatedRos } from '../scripts/ros2-namespace.js';
import { interleave, median, table, target } from './support/report.js';

const TYPE = 'std_srvs/srv/SetBool';
const CALLS_PER_ROUND = 800;
const self = [process.execPath, '--import', import.meta.resolve('tsx'), import.meta.filename];
const rclpy = ['python', join(import.meta.dirname, '..', 'test', 'ros2', 'fixtures', 'round-trip.py')];

type Call = () => Promise<unknown>;
type Request = { data: boolean };
const respond = ({ data }: Request): object => ({ success: data, message: 'done' });

async function ours(role: string): Promise<Call | undefined> {
  const { factory } = await buildEntity({ moduleName: role, protocols: ['ros2'], logLevel: 'silent' });
  const ros2 = { type: TYPE, name: '/ours' };
  if (role === 'serve') return void (await factory.createServer('ours', respond, { ros2 }));
  const client = await factory.createClient('ours', { ros2 });
  await client.waitForServer({ timeoutMs: 60_000 });
  return () => client.call({ data: true });
}

async function bare(role: string): Promise<Call | undefined> {
  const loaded = createRequire(import.meta.url)('rclnodejs');
  const rclnodejs = loaded.default ?? loaded;
  await rclnodejs.init();
  const node = new rclnodejs.Node(`bare_${role}`);
  node.spin();
  if (role === 'serve') return void node.createService(TYPE, '/bare', respond);
  const client = node.createClient(TYPE, '/bare');
  await client.waitForService();
  return () => new Promise((resolve) => client.sendRequest({ data: true }, resolve));
}

/** Prints the median round trip for each count that it reads. */
async function answerRounds(call: Call): Promise<void> {
  for await (const count of createInterface(process.stdin)) {
    const times: number[] = [];
    while (times.length < Number(count)) {
      const start = performance.now();
      await call();
      times.push((performance.now() - start) * 1000);
    }
    console.log(median(times));
  }
}

async function compare(): Promise<void> {
  const children: Array<ReturnType<typeof spawn>> = [];
  process.on('exit', () => {
    for (const child of children) child.kill('SIGKILL');
  });
  const contestant = ([program = '', ...args]: string[], name: string): (() => Promise<number>) => {
    const [server, client] = ['serve', 'call'].map((role) =>
      spawn(program, [...args, role, name], { stdio: ['pipe', 'pipe', 'inherit'] }).on('exit', () =>
        process.exit(1),
      ),
    );
    if (!server || !client) throw new Error('Could not start the contestants.');
    children.push(server, client);
    const lines = createInterface(client.stdout);
    return async () => {
      client.stdin.write(`${CALLS_PER_ROUND}\n`);
      return Number((await once(lines, 'line'))[0]);
    };
  };
  const contestants = {
    'vyra-ts': contestant(self, 'ours'),
    'bare rclnodejs': contestant(self, 'bare'),
    rclpy: contestant(rclpy, '/rclpy'),
  };
  await interleave(contestants, 2);
  const times = await interleave(contestants);
  const ratio = (time: number): number => time / times['bare rclnodejs'];
  table(
    'ROS 2 service round trip, Fast DDS over loopback UDP',
    ['Client and server', 'p50, µs', '× bare rclnodejs'],
    Object.entries(times).map(([name, time]) => [name, time, ratio(time)]),
  );
  target('the ROS 2 round trip relative to bare rclnodejs', ratio(times['vyra-ts']), 'at most', 1.3);
  process.exit(0);
}

function compareInNamespace(): void {
  if (spawnSync('unshare', ['--net', 'true']).status !== 0) {
    console.log('- skipped: the ROS 2 benchmark needs the right to make a network namespace');
    return;
  }
  const { command, env } = isolatedRos(self);
  const dir = mkdtempSync(join(tmpdir(), 'vyra-bench-'));
  const dirs = { ROS_HOME: dir, VYRA_RUNTIME_DIR: join(dir, 'run'), VYRA_DATA_DIR: dir };
  const { status } = spawnSync(command[0], command.slice(1), {
    stdio: 'inherit',
    env: { ...process.env, ...env, ...dirs },
  });
  rmSync(dir, { recursive: true, force: true });
  process.exitCode = status ?? 1;
}

const [role, name] = process.argv.slice(2);
if (!isIsolated()) compareInNamespace();
else if (role === undefined) await compare();
else {
  const call = await (name === 'ours' ? ours(role) : bare(role));
  if (call) await answerRounds(call);
}
