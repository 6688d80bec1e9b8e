// Polls 1,000 neighbouring 16-bit tags from modbus-serial's server, and counts the requests that it gets.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import ModbusRTU from 'modbus-serial';
import { ModbusClient } from 'vyra-ts/modbus';
import { freePort } from '../test/support/scratch.js';
import { interleave, table, target } from './support/report.js';

const TAGS = 1000;
const MOST_REGISTERS = 125;
const ROUND_MS = 500;

let requests = 0;
const port = await freePort();
const registers = (first, count) => {
  requests++;
  return Array.from({ length: count }, (_, index) => first + index);
};
const server = new ModbusRTU.ServerTCP(
  { getMultipleHoldingRegisters: registers, getHoldingRegister: (address) => registers(address, 1)[0] },
  { host: '127.0.0.1', port },
);
await once(server, 'initialized');

const tags = Array.from({ length: TAGS }, (_, index) => ({
  name: `t${index}`,
  address: 40001 + index,
  type: 'int16' as const,
}));
const client = await ModbusClient.open({ url: `tcp://127.0.0.1:${port}`, tags, timeoutMs: 10_000 });
const bare = new ModbusRTU();
await bare.connectTCP('127.0.0.1', { port });

async function bareReads(count) {
  for (let first = 0; first < TAGS; first += count) await bare.readHoldingRegisters(first, count);
}

const polls = {
  'vyra-ts, decoded with quality and time': () => client.readTags(),
  'modbus-serial, raw blocks of 125': () => bareReads(MOST_REGISTERS),
  'modbus-serial, one request a tag': () => bareReads(1),
};

const requestsOfPoll = {};
const timed = ([name, poll]) => [
  name,
  async () => {
    const startedAt = performance.now();
    let count = 0;
    for (requests = 0; performance.now() - startedAt < ROUND_MS; count++) await poll();
    requestsOfPoll[name] = requests / count;
    return (performance.now() - startedAt) / count;
  },
];

const values = Object.values(await client.readTags()).map(({ value }) => value);
assert.deepEqual(values, [...tags.keys()]);
const milliseconds = await interleave(Object.fromEntries(Object.entries(polls).map(timed)));

const [ours, floor] = Object.keys(polls);
table(
  'Modbus: one poll of 1,000 neighbouring 16-bit tags',
  ['Client', 'Requests', 'ms', 'Time against raw blocks'],
  Object.keys(polls).map((name) => [
    name,
    requestsOfPoll[name],
    milliseconds[name],
    milliseconds[name] / milliseconds[floor],
  ]),
);
target('requests a poll', requestsOfPoll[ours], 'at most', 9);

await client.close();
bare.close();
server.close();
