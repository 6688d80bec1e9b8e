import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createLogger } from '../../src/entity/logging.js';
import { tempDir } from '../support/scratch.js';

delete process.env.VYRA_LOG_LEVEL;

function saved(content) {
  const path = join(tempDir(), 'core_logging.json');
  writeFileSync(
    path,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  return path;
}

/** What reaches stderr when one line is logged at each level. */
function logged(t, options) {
  const { mock } = t.mock.method(console, 'error', () => {});
  const logger = createLogger({ moduleId: 'oven_1', ...options });
  for (const level of ['debug', 'info', 'warn', 'error']) logger[level]({ tray: 3 }, `${level} 100%s`);
  logger.close();
  const lines = mock.calls.map((call) => call.arguments[1]);
  mock.restore();
  return lines;
}
const levels = (lines) => lines.map((line) => JSON.parse(line).level);

test('off a terminal a line is JSON with time, module, level and message', (t) => {
  const lines = logged(t);
  assert.deepEqual(levels(lines), ['info', 'warn', 'error']);
  const { time, ...rest } = JSON.parse(lines[0]);
  assert.equal(new Date(time).toISOString(), time);
  assert.deepEqual(rest, { level: 'info', module: 'oven_1', tray: 3, message: 'info 100%s' });
});

test("the code's level wins over the environment's, the module's and the file's", (t) => {
  const configPath = saved({ level: 'error', modules: { oven_1: 'warn' } });
  assert.deepEqual(levels(logged(t, { configPath, moduleId: 'other' })), ['error']);
  assert.deepEqual(levels(logged(t, { configPath })), ['warn', 'error']);
  t.after(() => delete process.env.VYRA_LOG_LEVEL);
  process.env.VYRA_LOG_LEVEL = 'DEBUG';
  assert.equal(logged(t, { configPath }).length, 4);
  assert.deepEqual(logged(t, { configPath, level: 'silent' }), []);
  process.env.VYRA_LOG_LEVEL = 'debgu';
  assert.throws(() => logged(t), /VYRA_LOG_LEVEL must be one of .* Did you mean 'debug'/);
});

test('the pretty format is one readable line', (t) => {
  const [line] = logged(t, { configPath: saved({ format: 'pretty' }) });
  assert.match(line, /^\[\d\d:\d\d:\d\d\.\d{3}\] INFO: oven_1: info 100%s {"tray":3}$/);
});

test('each file has its own level and format, and is appended to', (t) => {
  const dir = tempDir();
  const files = [
    { path: join(dir, 'logs/{module}.log'), level: 'debug' },
    { path: join(dir, 'all.txt'), format: 'pretty' },
  ];
  const configPath = saved({ level: 'error', files });
  logged(t, { configPath });
  assert.deepEqual(levels(logged(t, { configPath })), ['error']);
  assert.equal(levels(readFileSync(join(dir, 'logs/oven_1.log'), 'utf8').trim().split('\n')).length, 8);
  assert.match(readFileSync(join(dir, 'all.txt'), 'utf8'), /^(\[\d{4}-.*\] ERROR: oven_1: error .*\n){2}$/);
});

test('the file loads the same with a byte-order mark, in UTF-16, with CRLF and in another letter case', (t) => {
  const text = '\ufeff// Quiet\r\n{\r\n\t"level": "WARNING",\r\n\t"format": "JSON"\r\n}\r\n';
  for (const content of [text, Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
    assert.deepEqual(levels(logged(t, { configPath: saved(content) })), ['warn', 'error']);
  }
});

test('a bad file fails at once, with its line', () => {
  const create = (content) => () => createLogger({ moduleId: 'a', configPath: saved(content) });
  assert.throws(
    create('{\n"levle": "info"\n}'),
    /core_logging.json:2: unknown key 'levle'. Did you mean 'level'/,
  );
  assert.throws(create('{\n\n"level": "loud"}'), /core_logging.json:3: level must be one of/);
  assert.throws(create({ files: [{ path: tempDir() }] }), /Cannot open the log file/);
  assert.throws(
    () => createLogger({ moduleId: 'a', configPath: join(tempDir(), 'no.json') }),
    /no such file/,
  );
});
