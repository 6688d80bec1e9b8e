import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildEntity } from '../../src/index.js';
import { ModbusClient } from '../../src/industrial/modbus/index.js';
import { OpcUaClient } from '../../src/industrial/opcua/index.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { isolatedTest, pullCable } from './support/isolated.js';
import { pythonPeer, record } from './support/peers.js';

const file = new URL(import.meta.url);
const OUTAGE_MS = 20_000;
const ADDRESS = '192.0.2.1';

async function peer(t, name, source) {
  const program = await pythonPeer(name);
  t.after(() => program.kill());
  await program.ask(source);
  return program;
}

async function opcUaClient(t, options) {
  const client = await OpcUaClient.open({
    url: 'opc.tcp://127.0.0.1:4840',
    namespace: 'urn:test:plc',
    tags: [{ name: 'celsius', node: 's=Double', writable: true }],
    pkiDir: tempDir(),
    pollMs: 20,
    ...options,
  });
  t.after(() => client.close());
  return client;
}

async function oven(t, opcua) {
  const entity = await buildEntity({
    moduleName: 'oven',
    protocols: ['uds'],
    expose: ['opcua'],
    opcua,
    runtimeDir: tempDir(),
    dataDir: tempDir(),
    env: {},
    logLevel: 'silent',
  });
  t.after(() => entity.close());
  await entity.factory.createServer('ping', () => ({ pong: true }));
  return entity;
}

isolatedTest(file, 'Modbus: the cable is out for 20 s, and the write made then never arrives', async (t) => {
  const plc = await peer(t, 'modbus', 'await serve(502)');
  const tags = [{ name: 'speed', address: 40001, type: 'int16', writable: true }];
  await using client = await ModbusClient.open({ url: 'tcp://127.0.0.1', tags, pollMs: 500 });
  const readings = record(client);
  await readings.reach('speed', 'good', 0);
  const plugIn = pullCable();
  await assert.rejects(client.writeTag('speed', 7));
  assert.equal((await readings.reach('speed', 'stale')).value, null);
  await sleep(OUTAGE_MS);
  plugIn();
  await readings.reach('speed', 'good', 0);
  // By now the kernel sends again only every 13 s.
  await sleep(14_000);
  assert.deepEqual(await plc.ask('[code for code in requests if code > 4]'), []);
});

isolatedTest(
  file,
  'OPC UA: the cable is out for 20 s; values go stale, return, and are monitored once',
  async (t) => {
    const plc = await peer(t, 'opcua', 'await serve(4840)');
    const client = await opcUaClient(t);
    const readings = record(client);
    await readings.reach('celsius', 'good', 21.5);
    const plugIn = pullCable();
    await assert.rejects(client.writeTag('celsius', 7));
    await readings.reach('celsius', 'stale');
    await assert.rejects(client.writeTag('celsius', 8), { code: 'UNAVAILABLE', outcome: 'not-run' });
    await plc.ask('await put("Double", 30.0)');
    await sleep(OUTAGE_MS);
    plugIn();
    await readings.reach('celsius', 'good', 30);
    await plc.ask('await put("Double", 31.0)');
    await readings.reach('celsius', 'good', 31);
    assert.deepEqual(
      readings.all.celsius.map(({ value }) => value),
      [21.5, null, 30, 31],
    );
    const items =
      'len(server.iserver.aspace[nodes["Double"].nodeid].attributes[ua.AttributeIds.Value].datachange_callbacks)';
    await until(async () => (await plc.ask(items)) === 1, { timeoutMs: 90_000 });
  },
);

isolatedTest(file, 'OPC UA: the namespace index changes when the server restarts', async (t) => {
  const client = await opcUaClient(t);
  const readings = record(client);
  await readings.reach('celsius', 'stale');
  const first = await peer(t, 'opcua', 'assert await serve(4840) == 2');
  await readings.reach('celsius', 'good', 21.5);
  await assert.rejects(client.call('s=Oven', 's=Dose', [1, 'slow'], { timeoutMs: 1000 }), {
    code: 'TIMEOUT',
    outcome: 'unknown',
  });
  await first.kill();
  await readings.reach('celsius', 'stale');
  const second = await peer(t, 'opcua', 'assert await serve(4840, ["urn:test:decoy", "urn:test:plc"]) == 3');
  await readings.reach('celsius', 'good', 21.5);
  await client.writeTag('celsius', 40);
  assert.deepEqual(await second.ask('[await nodes["Double"].read_value(), calls]'), [40, []]);
  assert.ok(readings.all.celsius.every(({ value }) => value !== 666));
});

isolatedTest(file, 'OPC UA: a subscription that the server drops is made again', async (t) => {
  const plc = await peer(t, 'opcua', 'await serve(4840)');
  const readings = record(await opcUaClient(t));
  await readings.reach('celsius', 'good', 21.5);
  await plc.ask(
    's = server.iserver.subscription_service\nawait s.delete_subscriptions(list(s.subscriptions))\nawait put("Double", 50.0)',
  );
  await readings.reach('celsius', 'good', 50);
});

isolatedTest(
  file,
  'OPC UA: beyond loopback a client must encrypt and be trusted, also under a new host name',
  async (t) => {
    execFileSync('ip', ['address', 'add', `${ADDRESS}/32`, 'dev', 'lo']);
    execFileSync('hostname', ['container-1']);
    const [pkiDir, folder] = [tempDir(), tempDir()];
    const url = `opc.tcp://${ADDRESS}:4840`;
    const first = await oven(t, { host: ADDRESS, pkiDir });
    const { certificateFile } = first.factory.getProvider('opcua');
    const certificate = readFileSync(certificateFile);
    const scada = await peer(t, 'opcua', `own = await certificate("${folder}", "scada")`);
    const modes = `{e.SecurityMode.name for e in await Client("${url}").connect_and_get_server_endpoints()}`;
    assert.deepEqual(await scada.ask(`list(${modes})`), ['SignAndEncrypt']);
    await assert.rejects(scada.ask(`await connect("${url}", own)`));
    for (const name of readdirSync(join(pkiDir, 'rejected'))) {
      renameSync(join(pkiDir, 'rejected', name), join(pkiDir, 'trusted', 'certs', name));
    }
    for (const own of ['None', 'own']) {
      await assert.rejects(
        scada.ask(`await read_without_encryption("${url}", ${own})`),
        /BadSecurityModeRejected|ConnectionError/,
      );
    }
    const ping = `await connect("${url}", own)\nanswer = await call("oven/ping")\nawait client.disconnect()\nanswer`;
    assert.equal(await scada.ask(ping), '{"pong":true}');
    const clientOptions = { url, pkiDir: tempDir(), trustedCertificates: [certificateFile] };
    const stranger = await opcUaClient(t, clientOptions);
    assert.match(stranger.status.reason, /Have it trust .*certificate.pem/);
    await stranger.close();
    await first.close();

    execFileSync('hostname', ['container-2']);
    await oven(t, { host: ADDRESS, pkiDir, trustedCertificates: [stranger.certificateFile] });
    assert.deepEqual(readFileSync(certificateFile), certificate);
    assert.match(new X509Certificate(certificate).subjectAltName, /URI:urn:vyra:oven:server/);
    assert.equal(await scada.ask(ping), '{"pong":true}');
    const known = await opcUaClient(t, clientOptions);
    assert.equal((await known.read('nsu=urn:vyra:modules;s=oven/_vyra/states/health')).value, 'healthy');
  },
);
