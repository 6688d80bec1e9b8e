// The files of examples/plant, as docs/deployment.md installs them. Only host names and directories are replaced.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chownSync, cpSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Workspace } from '../cli/command.js';
import { createNetwork } from '../support/netns.js';
import { startPostgres } from '../support/postgres-server.js';
import { needs, python, repoRoot, run, start } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';

const EXAMPLE = join(repoRoot, 'examples/plant');
const ROUTER = `import sys, zenoh
with zenoh.open(zenoh.Config.from_json5(sys.argv[1])): print('router ready'); sys.stdin.read()`;

function example(name, replacements = {}) {
  let text = readFileSync(join(EXAMPLE, name), 'utf8');
  for (const [from, to] of Object.entries(replacements)) {
    assert.ok(text.includes(from), `${name} has no ${from}`);
    text = text.replaceAll(from, to);
  }
  return text;
}

async function startDatabase(t, host, certificates) {
  const postgres = await startPostgres(t, { host });
  const { uid, gid } = statSync(postgres.dataDir);
  for (const ending of ['crt', 'key']) {
    const file = join(postgres.dataDir, `server.${ending}`);
    cpSync(join(certificates, host.address, `host.${ending}`), file);
    chownSync(file, uid, gid);
  }
  // PostgreSQL's own default, which the test server is set up without.
  await postgres.cli("set password_encryption = 'scram-sha-256'; create role plant login password 'secret'");
  await postgres.cli('create database plant owner plant');
  await postgres.cli('alter system set ssl = on');
  writeFileSync(
    join(postgres.dataDir, 'pg_hba.conf'),
    'hostssl plant plant samenet scram-sha-256\nhost all vyra samenet md5\n',
  );
  await postgres.restart();
  return postgres;
}

test(
  'the example plant runs, and outlives a router that falls silent',
  needs('netns', 'ip', 'ss', 'openssl', 'postgres', 'python3'),
  async (t) => {
    const { hosts } = await createNetwork(t, 5);
    const [router1, router2, database, floor, office] = hosts;
    const certificates = tempDir();
    const addresses = hosts.map(({ address }) => address);
    execFileSync(join(EXAMPLE, 'tls-certificate.sh'), addresses, { cwd: certificates, stdio: 'pipe' });

    for (const [host, other] of [
      [router1, router2],
      [router2, router1],
    ]) {
      const config = example('router.json5', {
        'router2.plant': other.address,
        '/etc/zenoh/tls': join(certificates, host.address),
      });
      await start(t, host.command([python('zenoh'), '-c', ROUTER, config])).waitForLine('router ready');
    }
    const postgres = await startDatabase(t, database, certificates);

    const authority = new Workspace();
    await authority.text('keys ca');
    await authority.text('keys issue press_1 press_2 cli');

    function install(host, ids, [first, second]) {
      const workspace = new Workspace({ 'press.ts': example('press.ts') });
      const replacements = {
        'tls/router1.plant': `tls/${first.address}`,
        'tls/router2.plant': `tls/${second.address}`,
        '/etc/plant/tls': join(certificates, host.address),
        '/etc/plant/keys': workspace.path('keys'),
        '/var/lib/plant': workspace.env.VYRA_DATA_DIR,
        '/run/plant': workspace.env.VYRA_RUNTIME_DIR,
      };
      workspace.write('vyra.yaml', example('vyra.yaml', replacements));
      for (const file of ['ca.crt', 'ca.crl', ...ids.map((id) => `${id}.pem`)]) {
        cpSync(authority.path(`keys/${file}`), workspace.path(`keys/${file}`));
      }
      const commandLine = workspace.commandLine.bind(workspace);
      workspace.commandLine = (words) => host.command(commandLine(words));
      return workspace;
    }
    const machine = install(floor, ['press_1', 'press_2'], [router1, router2]);
    const desk = install(office, ['cli'], [router2, router1]);
    const url = `postgresql://plant:secret@${database.address}:${postgres.port}/plant`;
    const up = machine.start(t, 'up', { env: { PLANT_DATABASE_URL: url } });

    assert.deepEqual(await desk.json('call press_1/stroke'), { strokes: 1, force_kn: 100 });
    assert.deepEqual(await desk.json('call press_2/stroke'), { strokes: 1, force_kn: 100 });
    await desk.text('param set press_1 force_kn 250');
    const stored = await postgres.cli(
      'select module_id, name, value from tb_vyra_parameters',
      postgres.urlOf('plant'),
    );
    assert.equal(stored.trim(), 'press_1|force_kn|250');

    const stranger = install(office, ['cli'], [router2, router1]);
    stranger.write('vyra.yaml', stranger.read('vyra.yaml').replace(/^ +(cert|key)_file.*\n/gm, ''));
    await stranger.fails('call press_1/stroke --timeout 2s', /certificate required/i);

    router1.cut();
    const [ss, ...args] = router2.command(['ss', '-Htn', 'state', 'established', `dst ${floor.address}`]);
    await until(() => String(execFileSync(ss, args)).split('\n').length - 1 === 2, { timeoutMs: 60_000 });
    const strokeOf = (id) => desk.json(`call ${id}/stroke`);
    assert.deepEqual(await strokeOf('press_1'), { strokes: 2, force_kn: 250 });
    assert.deepEqual(await strokeOf('press_2'), { strokes: 2, force_kn: 100 });

    assert.equal(await up.kill('SIGTERM'), 0, up.output);
  },
);

test('systemd accepts the units', needs('systemd-analyze'), async () => {
  const dir = tempDir();
  const programs = {
    'zenohd.service': '/usr/bin/zenohd',
    'plant.service': '/opt/plant/node_modules/.bin/vyra',
  };
  for (const [unit, program] of Object.entries(programs)) {
    // It insists that the program exists.
    writeFileSync(join(dir, unit), example(unit, { [program]: process.execPath }));
    const { code, stderr } = await run(['systemd-analyze', 'verify', join(dir, unit)]);
    assert.deepEqual([code, stderr.split('\n').filter((line) => line.includes(unit))], [0, []]);
  }
});
