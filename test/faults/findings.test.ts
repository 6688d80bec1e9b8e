import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { z } from 'zod';
import { modbusTagFormat } from '../../src/industrial/modbus/tags.js';
import { csvRows } from '../../src/industrial/tags/csv.js';
import { loadTags } from '../../src/industrial/tags/tag-list.js';
import { modulesFor } from '../support/modules.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';

const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

test('a call whose deadline passes while its request is checked does not start', async (t) => {
  const [press, panel] = await modulesFor(t, ['press', 'panel']);
  const started = [];
  let checked = 0;
  const request = z.object({ stallMs: z.number() }).refine(({ stallMs }) => stall(stallMs) && ++checked);
  await press.factory.createServer('stroke', ({ stallMs }) => started.push(stallMs), { request });
  const stroke = await panel.factory.createClient('stroke', { moduleId: 'press' });
  await stroke.call({ stallMs: 0 }, { timeoutMs: 30_000 });
  // On a busy machine a request may be late before it is checked.
  await until(async () => {
    await assert.rejects(stroke.call({ stallMs: 600 }, { timeoutMs: 500 }), { code: 'TIMEOUT' });
    return checked > 1;
  });
  assert.deepEqual(started, [0]);
});

test("a tag list's empty rows are skipped at its end, and limited elsewhere", () => {
  const file = join(tempDir(), 'tags.csv');
  const namesIn = (text) => {
    writeFileSync(file, `name,address,type\nflow,40001,int16\n${text}`);
    return loadTags(file, modbusTagFormat({ url: 'tcp://127.0.0.1' })).map(({ name }) => name);
  };
  assert.deepEqual(namesIn(',,\r\n\n'.repeat(500_000)), ['flow']);
  assert.throws(() => namesIn(`${'\n'.repeat(500_000)}level,40002,int16`), {
    code: 'TOO_LARGE',
    message: /20000 rows/,
  });
});

test("the search for a tag list's header does not try each cell of an endless row", () => {
  let tries = 0;
  const columns = {
    get name() {
      tries++;
      return [];
    },
  };
  assert.throws(() => csvRows('x,'.repeat(50_000), 'tags.csv', columns), /no header was found/);
  assert.ok(tries < 1000, `${tries} tries`);
});
