import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { z } from 'zod';
import { parseConfig, readConfigFile } from '../../src/base/config-file.js';
import { tempDir } from '../support/scratch.js';

const schema = z.strictObject({
  name: z.string().optional(),
  enabled: z.boolean().optional(),
  mode: z.enum(['peer', 'client']).optional(),
  console: z.strictObject({ port: z.int().max(65535).default(8080) }).optional(),
  connect: z.array(z.string()).optional(),
  tags: z.union([z.string(), z.array(z.strictObject({ name: z.string(), address: z.string() }))]).optional(),
  modules: z
    .record(z.string(), z.strictObject({ run: z.string(), restart: z.boolean().optional() }))
    .optional(),
});
const parse = (text) => parseConfig(text, 'a.yaml', schema);
const refuses = (text, message, code = 'INVALID_CONFIG') =>
  assert.throws(() => parse(text), { code, message });

test('a file loads the same however it was saved', () => {
  const text = 'name: Öfen €\nmodules:\n  oven_1: { run: oven.ts }\n';
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  const saved = [
    Buffer.from(`\ufeff${text}`),
    utf16,
    utf16.subarray(2),
    Buffer.from(utf16).swap16(),
    Buffer.from(text.replaceAll('\n', '\r\n')),
    Buffer.from(text.replace('€', '\x80'), 'latin1'),
    Buffer.from(`---\n${text}---\n`),
    Buffer.from(`${text}\x1a`),
    Buffer.from(text.replace('  oven', '\u00a0\u00a0oven')),
    Buffer.from(text.replace('name: ', 'name:\u00a0')),
    Buffer.from(JSON.stringify({ name: 'Öfen €', modules: { oven_1: { run: 'oven.ts' } } }, null, '\t')),
  ];
  const path = join(tempDir(), 'a.yaml');
  for (const bytes of saved) {
    writeFileSync(path, bytes);
    assert.deepEqual(readConfigFile(path, schema), {
      name: 'Öfen €',
      modules: { oven_1: { run: 'oven.ts' } },
    });
  }
});

test('a value with one possible reading is taken as meant', () => {
  assert.deepEqual(
    parse('enabled: No\nmode: Client\nconsole: { port: "81" }\nname: 1.10\nconnect: tcp/a:1'),
    {
      enabled: false,
      mode: 'client',
      console: { port: 81 },
      name: '1.10',
      connect: ['tcp/a:1'],
    },
  );
  assert.deepEqual(parse('console:\n'), { console: { port: 8080 } });
  assert.deepEqual(parse('# nothing yet\n'), {});
  assert.equal(parse('tags: [{ name: a, address: 00001 }]').tags[0].address, '00001');
  assert.equal(parse('name: 123456789012345678901').name, '123456789012345678901');
  assert.deepEqual(Object.keys(parse('modules: { 1.10: { run: a } }').modules), ['1.10']);
});

test('anchors and merge keys work', () => {
  const { modules } = parse('modules:\n  a: &oven { run: oven.ts }\n  b: { <<: *oven, restart: false }');
  assert.deepEqual(modules.b, { run: 'oven.ts', restart: false });
});

test('an unknown key gives file, line and the likely meant key', () => {
  refuses('name: a\n\nmodule: {}', "a.yaml:3: unknown key 'module'. Did you mean 'modules' or 'mode'?");
  refuses(
    'modules:\n  a:\n    rnu: x',
    /^a.yaml:3: unknown key 'rnu' in modules.a. Did you mean 'run'\?\na.yaml:2: modules.a.run is missing/,
  );
  refuses(
    'tags:\n  - { name: a, address: b }\n  - { name: a, adress: b }',
    /^a.yaml:3: .* in tags\[1\]. Did you mean 'address'/,
  );
  refuses('console:\n  colour: red', /:2: .* The keys here are port\./);
});

test('a wrong value gives its line and what is expected', () => {
  refuses('\nmode: per', "a.yaml:2: mode must be one of peer, client, not 'per'. Did you mean 'peer'?");
  refuses('console:\n  port: high', "a.yaml:2: console.port must be a number, not 'high'.");
  refuses('console:\n  port: 70000', /^a.yaml:2: console.port: .*65535/);
  refuses('tags: { a: 1 }', 'a.yaml:1: tags must be text or a list, not keys with values.');
  refuses('- a', 'a.yaml:1: the file must be keys with values, not a list.');
});

test('broken syntax gives its line', () => {
  refuses('name: a\nname: b', /^a.yaml:2: .*unique/);
  refuses('modules:\n\ta: {}', /^a.yaml:2: Tabs/);
  refuses('name: a\n---\nname: b', /^a.yaml:2: a second document/);
  refuses('\nname: *oven', /^a.yaml:2: \*oven has no anchor/);
  refuses('name: !!js/function a', /^a.yaml:1: Unresolved tag/);
});

test('size, nesting and aliases are limited', () => {
  refuses(`name: ${'a'.repeat(2 ** 21)}`, /larger than 2 MB/, 'TOO_LARGE');
  refuses(`name: ${'['.repeat(500_000)}`, /:1: nested deeper than 32/, 'TOO_LARGE');
  const levels = Array.from({ length: 9 }, (_, n) => `k${n + 1}: &k${n + 1} [${Array(9).fill(`*k${n}`)}]`);
  refuses(`k0: &k0 [x]\n${levels.join('\n')}`, /aliases expand/, 'TOO_LARGE');
  refuses('connect: &a [*a]', /refers to itself/);
});

test('a fault that is repeated through a whole file is refused at its first place', () => {
  refuses(`connect: [a,\n  ${','.repeat(200_000)}]`, /^a.yaml:2: Unexpected ,/);
  refuses(`name: a\n${']'.repeat(200_000)}`, /^a.yaml:2: /);
  refuses(`name: &a a\nconnect: [${'*a,'.repeat(50_000)}]`, /aliases expand/, 'TOO_LARGE');
  const keys = Array.from({ length: 50_000 }, (_, n) => `k${n}: 1\n`).join('');
  refuses(`${keys}k7: 2`, /^a.yaml:50001: k7 stands twice/);
  refuses('modules:\n  7: { run: a }\n  "7": { run: b }', /^a.yaml:3: 7 stands twice/);
});

test('variables fill in values, and an optional one that is empty leaves its key out', () => {
  const text = `name: \${A}-\${B:-b}-$\${C}\nconsole:\n  port: \${PORT:-}`;
  const expand = (values) => parseConfig(text, 'a.yaml', schema, { values });
  assert.deepEqual(expand({ A: 'a: 1', PORT: '81' }), { name: `a: 1-b-\${C}`, console: { port: 81 } });
  assert.deepEqual(expand({ A: '' }).console, { port: 8080 });
  assert.throws(() => expand({}), /a.yaml:1: the environment variable A is not set/);
});
