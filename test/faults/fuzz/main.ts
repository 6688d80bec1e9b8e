// Usage: TARGET SEED ROUNDS LAST_INPUT_FILE. It prints its figures, and ends with an error if the target throws.
import assert from 'node:assert/strict';
import { ftruncateSync, openSync, writeSync } from 'node:fs';
import { seeded } from '../seeded.js';
import { mutator } from './mutate.js';

const [name, seed, rounds, lastInputFile] = process.argv.slice(2);
const target = await (await import(`./targets/${name}.js`)).open();
const samples = target.samples.map((sample) => Buffer.from(sample));
const next = mutator(seeded(seed), samples, target.words);
const lastInput = openSync(lastInputFile, 'w');

for (const sample of samples) assert.ok(await target.feed(Buffer.from(sample)), `It refuses ${sample}`);

const figures = { accepted: 0, refused: 0, slowestMs: 0, bufferMegabytes: 0 };
for (let round = 0; round < Number(rounds); round++) {
  const input = next();
  writeSync(lastInput, input, 0, input.length, 0);
  ftruncateSync(lastInput, input.length);
  // Processor time, which a busy machine does not stretch.
  const before = process.cpuUsage();
  figures[(await target.feed(input)) ? 'accepted' : 'refused']++;
  const { user, system } = process.cpuUsage(before);
  figures.slowestMs = Math.max(figures.slowestMs, (user + system) / 1000);
  // Buffers lie outside the heap, and so outside its cap.
  figures.bufferMegabytes = Math.max(figures.bufferMegabytes, process.memoryUsage().arrayBuffers / 2 ** 20);
  assert.ok(figures.slowestMs < 2000, `One input took ${figures.slowestMs} ms.`);
  assert.ok(figures.bufferMegabytes < 256, `Buffers take ${figures.bufferMegabytes} MiB.`);
}
await target.close?.();
console.log(JSON.stringify(figures));
