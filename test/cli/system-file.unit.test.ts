import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { membersOf } from '../../src/cli/system/members.js';
import { readSystem } from '../../src/cli/system/system-file.js';
import { toolSettings } from '../../src/cli/system/tool-settings.js';
import { Workspace } from './command.js';

for (const name of Object.keys(process.env)) if (name.startsWith('VYRA_')) delete process.env[name];

const workspace = new Workspace({ 'src/oven.ts': '', 'tags.csv': 'name,address,type\nlevel,40001,int17\n' });
const file = workspace.path('vyra.yaml');

function read(content) {
  workspace.write('vyra.yaml', content);
  return readSystem(file);
}

function settingsOf(content, flags = {}) {
  const members = membersOf(read(content), { flags, watch: false });
  return Object.fromEntries(members.map(({ name, env }) => [name, JSON.parse(env.VYRA_SETTINGS)]));
}

const SYSTEM = `log_level: warn
protocols: [zenoh, uds]
security: { level: digital_signature, keys_dir: keys }
modules:
  oven_1:
    run: src/oven.ts
    description: Ofen für 250 °C
    restart: always
devices:
  plc_1:
    modbus: { url: "tcp://127.0.0.1:1502", poll_ms: 100 }
    tags:
      - { name: setpoint, address: 40001, type: int16, scale: 0.1, unit: °C }
characters:
  baker:
    task_scheduler: { enabled: true, interval: 15 }
`;

test('the file loads the same however it was saved or spelled', () => {
  const clean = read(SYSTEM);
  assert.equal(clean.modules.oven_1.settings.description, 'Ofen für 250 °C');
  assert.deepEqual(
    clean.builtIns.map(({ name }) => name),
    ['plc_1', 'baker'],
  );
  const windows = `\ufeff${SYSTEM.replaceAll('\n', '\r\n')}`;
  for (const saved of [
    windows,
    Buffer.from(windows, 'utf16le'),
    Buffer.from(windows, 'utf16le').swap16(),
    Buffer.from(SYSTEM, 'latin1'),
    SYSTEM.replace('warn', 'WARNING').replace('zenoh', 'Zenoh').replace('always', 'Always'),
    SYSTEM.replace('digital_signature', 'DIGITAL_SIGNATURE').replace('true', 'Yes'),
    SYSTEM.replace('digital_signature', '5').replace('src/oven', '.\\src\\oven'),
  ]) {
    assert.deepEqual(read(saved), clean);
  }
});

test('a mistake anywhere gives file, line and what was likely meant', () => {
  for (const [right, wrong, expected] of [
    ['log_level', 'logLevel', /:1: unknown key 'logLevel'. Did you mean 'log_level'/],
    ['uds', 'usd', /:2: protocols\[1\] must be one of .* Did you mean 'uds'/],
    ['keys_dir', 'key_dir', /:3: unknown key 'key_dir' in security. Did you mean 'keys_dir'/],
    ['digital_signature', 'hmca', /:3: security.level must be one of .* Did you mean 'hmac'/],
    ['oven_1', 'oven 1', /:5: modules.oven 1: must be made of letters/],
    ['oven.ts', 'ovne.ts', /:6: modules.oven_1.run: there is no file src.ovne.ts. Did you mean 'oven.ts'\?$/],
    ['run: src/oven.ts', 'args: []', /:5: modules.oven_1: give either run/],
    [
      'restart: always',
      'zenoh: { conect: [] }',
      /:8: unknown key 'conect' in modules.oven_1.zenoh. Did you mean 'connect'/,
    ],
    ['restart: always', `env: { A: "\${VYRA_UNSET}" }`, /:8: the environment variable VYRA_UNSET is not set/],
    ['plc_1', 'oven_1', /:10: devices.oven_1: this id is already taken in modules/],
    ['poll_ms', 'pol_ms', /:11: unknown key 'pol_ms' in devices.plc_1.modbus. Did you mean 'poll_ms'/],
    ['interval', 'intervall', /:16: unknown key 'intervall' .* Did you mean 'interval'/],
  ]) {
    assert.throws(() => read(SYSTEM.replace(right, wrong)), {
      code: 'INVALID_CONFIG',
      message: new RegExp(`vyra.yaml${expected.source}`),
    });
  }
  assert.throws(() => read(SYSTEM.replace(/tags:\n.*/, 'tags: tags.csv')), /tags.csv.*2.*int17/s);
});

test("a module's settings are merged over the system's, and ids within them keep their spelling", () => {
  const { a, b } = settingsOf(`
storage: { url: "postgres://db/cell" }
security: { trusted: { a: key-of-a, line_b: [new, old] }, max_skew_ms: 500 }
modules:
  a: { command: [sh], storage: { db_path: a.db }, security: { operators: [line_b] }, expose: [rest], rest: { port: "8081", tokens: { line_b: t } } }
  b: { command: [sh], domain: other }`);
  const trusted = { a: 'key-of-a', line_b: ['new', 'old'] };
  assert.deepEqual(a, {
    storage: { dbPath: workspace.path('a.db') },
    security: { level: 4, key: 'key-of-a', trusted, maxSkewMs: 500, operators: ['line_b'] },
    expose: ['rest'],
    rest: { port: 8081, tokens: { line_b: 't' } },
  });
  assert.deepEqual(b, {
    domain: 'other',
    storage: { url: 'postgres://db/cell' },
    security: { level: 4, trusted, maxSkewMs: 500 },
  });
});

test('flags win over the environment, which wins over the file', (t) => {
  const system = 'domain: file\nprotocols: [zenoh]\nmodules: { a: { command: [sh] } }';
  t.after(() => delete process.env.VYRA_DOMAIN);
  process.env.VYRA_DOMAIN = 'environment';
  assert.equal(settingsOf(system).a.domain, 'environment');
  assert.deepEqual(settingsOf(system, { domain: 'flag', protocols: ['UDS'] }).a, {
    domain: 'flag',
    protocols: ['uds'],
  });
  assert.throws(
    () => settingsOf(system, { protocols: ['zeno'] }),
    /: --protocols must be one of .* Did you mean 'zenoh'/,
  );
  assert.throws(() => settingsOf(system, { securityLevel: '9' }), /: --security-level must be one of none, /);
});

test("a command joins without the modules' secrets, and whatever is wrong with their entries", () => {
  workspace.write(
    'vyra.yaml',
    `domain: a\nstorage:\n  url: \${VYRA_UNSET}\nmodules:\n  a:\n    rnu: \${VYRA_UNSET}\n`,
  );
  assert.deepEqual(toolSettings(file, {}, 'cli'), { domain: 'a' });
});

test("the manual's sample loads", () => {
  const page = readFileSync(new URL('../../docs/vyra-yaml.md', import.meta.url), 'utf8');
  workspace.write('oven.ts', '');
  const sample = /```yaml\n([\s\S]*?)```/.exec(page)[1];
  assert.deepEqual(Object.keys(settingsOf(sample)), [
    'oven_1',
    'oven_2',
    'camera',
    'plc_1',
    'baker',
    'console',
  ]);
});
