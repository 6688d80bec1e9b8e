// Usage: client.js CONTESTANT SETTINGS_AS_JSON. Each line of input names a workload; each line of output is its result.
//
// A contestant's `connect` gives: call(value), which the server echoes; publish(value); and heard(), the number
// of messages that the server has decoded. It may add publishBytes(bytes) and publishSpread(value).
import { createInterface } from 'node:readline';

const SAMPLE = { sensor: 'oven_1/temperature', value: 181.25, unit: 'celsius', quality: 'good' };
const IN_FLIGHT = 64;
/** Messages that stay away for this long are lost. */
const PATIENCE_MS = 250;
const MEGABYTE = Buffer.alloc(2 ** 20, 'vyra');

const { connect } = await import(`./contestants/${process.argv[2]}.js`);
const client = await connect(JSON.parse(process.argv[3]));

async function checkedCall() {
  if ((await client.call(SAMPLE)).value !== SAMPLE.value) throw new Error('The reply is not the request');
}

async function roundTrip(durationMs) {
  const times = [];
  const end = performance.now() + durationMs;
  for (let start = performance.now(); start < end; start = performance.now()) {
    await checkedCall();
    times.push((performance.now() - start) * 1000);
  }
  times.sort((a, b) => a - b);
  return { p50: times[Math.floor(times.length * 0.5)], p99: times[Math.floor(times.length * 0.99)] };
}

async function calls(durationMs) {
  const start = performance.now();
  let done = 0;
  let running = true;
  const lane = async () => {
    while (running) {
      await checkedCall();
      if (++done % IN_FLIGHT === 0) running = performance.now() < start + durationMs;
    }
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
  return { rate: (done * 1000) / (performance.now() - start) };
}

/** Counts what the server has decoded. The publisher stays a few bursts ahead, so that no buffer hides the cost. */
async function stream(durationMs, burst, publish) {
  const before = await client.heard();
  const start = performance.now();
  const checks = [];
  let sent = 0;
  let heard = 0;
  let lost = 0;
  const catchUp = async (slack) => {
    let lastProgress = performance.now();
    while (sent - heard - lost > slack) {
      const count = (await (checks.shift() ?? client.heard())) - before;
      if (count > heard) lastProgress = performance.now();
      else if (performance.now() > lastProgress + PATIENCE_MS) lost = sent - count;
      heard = count;
    }
  };
  while (performance.now() < start + durationMs) {
    for (let count = 0; count < burst; count++) {
      const waiting = publish();
      if (waiting) await waiting;
    }
    sent += burst;
    checks.push(client.heard());
    await catchUp(2 * burst);
  }
  await catchUp(0);
  return { rate: (heard * 1000) / (performance.now() - start), lost: sent - heard };
}

const workloads = {
  roundTrip,
  calls,
  messages: (durationMs) => stream(durationMs, 1000, () => client.publish(SAMPLE)),
  spread: (durationMs) => stream(durationMs, 1000, () => client.publishSpread(SAMPLE)),
  megabytes: (durationMs) =>
    client.publishBytes ? stream(durationMs, 2, () => client.publishBytes(MEGABYTE)) : {},
  memory: () => client.memory(),
};

console.log(JSON.stringify({ connected: true }));
for await (const line of createInterface(process.stdin)) {
  const [name, durationMs] = line.split(' ');
  console.log(JSON.stringify(await workloads[name](Number(durationMs))));
}
process.exit();
