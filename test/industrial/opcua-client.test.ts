import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { OpcUaClient } from '../../src/industrial/opcua/index.js';
import { needs } from '../support/programs.js';
import { freePort, tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { pythonPeer } from './support/peers.js';

const pkiDir = tempDir();
const common = { namespace: 'urn:test:plc', pkiDir, pollMs: 20, timeoutMs: 30_000 };

describe('our OPC UA client and an asyncua server', needs('python3'), () => {
  const folder = tempDir();
  let plc: Awaited<ReturnType<typeof pythonPeer>>;
  let client: OpcUaClient;

  before(async () => {
    const port = await freePort();
    plc = await pythonPeer('opcua');
    await plc.ask(`await serve(${port})\nawait add_batch()`);
    const tags = [
      { name: 'speed', node: 's=UInt16', unit: 'rpm', writable: true, max: 100 },
      { name: 'fixed', node: 's=Int16' },
    ];
    client = await OpcUaClient.open({ ...common, url: `opc.tcp://127.0.0.1:${port}`, tags });
    await until(() => client.status.up, { what: () => client.status.reason });
  });
  after(async () => {
    await client?.close();
    await plc?.kill();
  });

  test('browsing names nodes by URI', async () => {
    const oven = (await client.browse()).find(({ name }) => name === 'Oven');
    assert.deepEqual(oven, {
      node: 'nsu=urn:test:plc;s=Oven',
      name: 'Oven',
      displayName: 'Oven',
      nodeClass: 'Object',
    });
    assert.equal((await client.browse(oven.node)).find(({ name }) => name === 'Dose').nodeClass, 'Method');
    await assert.rejects(client.browse('s=Gone'), { code: 'NOT_FOUND' });
  });

  test('a reading is a plain value, or says why there is none', async () => {
    const values = {
      Float: 0.1,
      String: 'rye',
      List: [1, 2],
      Batch: { Serial: 2n ** 40n + 1n, Weight: 0.1 },
    };
    for (const [name, value] of Object.entries(values))
      assert.deepEqual((await client.read(`s=${name}`)).value, value);
    const brief = async (node) =>
      (({ value, quality, reason }) => [value, quality, reason])(await client.read(node));
    assert.deepEqual(await brief('s=Gone'), [null, 'bad', 'BadNodeIdUnknown']);
    assert.match((await brief('nsu=urn:test:plx;s=Float'))[2], /Did you mean 'urn:test:plc'/);
    await plc.ask('await put("Double", 3.0, "UncertainSensorNotAccurate")');
    assert.deepEqual(await brief('s=Double'), [3, 'uncertain', 'UncertainSensorNotAccurate']);
    await plc.ask('await put("Double", 3.0, "BadSensorFailure")');
    assert.deepEqual(await brief('s=Double'), [null, 'bad', 'BadSensorFailure']);
  });

  test("a plain 5 is written in the node's own type", async () => {
    const held = (name) =>
      plc.ask(`v = (await nodes["${name}"].read_data_value()).Value\nf"{v.VariantType.name} {v.Value}"`);
    for (const type of [
      'SByte',
      'Byte',
      'Int16',
      'UInt16',
      'Int32',
      'UInt32',
      'Int64',
      'UInt64',
      'Float',
      'Double',
    ]) {
      await client.write(`s=${type}`, 5);
      assert.match(await held(type), new RegExp(`^${type} 5(\\.0)?$`));
    }
    for (const [type, value] of [
      ['Int64', -(2n ** 63n) + 1n],
      ['Int64', -1n],
      ['UInt64', 2n ** 64n - 1n],
    ]) {
      await client.write(`s=${type}`, value);
      assert.equal(await held(type), `${type} ${value}`);
      assert.equal((await client.read(`s=${type}`)).value, value);
    }
    await client.write('s=List', [3, -4]);
    assert.equal(await held('List'), 'Int16 [3, -4]');
    await Promise.all([1, 2, 3, 4].map((value) => client.write('s=Int32', value)));
    assert.equal(await held('Int32'), 'Int32 4');
  });

  test('a value that does not fit is not sent, and a Bad status is an error', async () => {
    for (const [name, value] of [
      ['Byte', 256],
      ['UInt32', -1],
      ['Int16', 1.5],
      ['Int16', '5'],
      ['Boolean', 1],
      ['Float', 1e39],
      ['List', 1],
      ['Int16', [1]],
      ['String', 5],
    ]) {
      await assert.rejects(
        client.write(`s=${name}`, value),
        { code: 'INVALID_REQUEST', outcome: 'not-run' },
        name,
      );
    }
    await assert.rejects(client.write('s=Fixed', 5), { code: 'DENIED', message: /BadUserAccessDenied/ });
    await assert.rejects(client.write('s=Gone', 5), { code: 'NOT_FOUND', outcome: 'not-run' });
    await assert.rejects(client.writeTag('speed', 101), /at most 100/);
    await assert.rejects(client.writeTag('fixed', 1), /not writable/);
    assert.equal(await client.writeTag('speed', 100), 100);
    assert.equal((await client.readTag('speed')).unit, 'rpm');
  });

  test('a method gets its arguments in their declared types', async () => {
    assert.deepEqual(await client.call('s=Oven', 's=Dose', [21, 'salt']), [42]);
    await assert.rejects(client.call('s=Oven', 's=Dose', [21]), { code: 'INVALID_REQUEST' });
    await assert.rejects(client.call('s=Oven', 's=Dose', [-1, 'salt']), /0 to 65535/);
    await assert.rejects(client.call('s=Oven', 's=Dose', [1, 'jam']), {
      outcome: 'failed',
      message: /BadInvalidState/,
    });
    assert.deepEqual(await plc.ask('calls'), [
      [21, 'salt'],
      [1, 'jam'],
    ]);
  });

  test('a subscription follows value and quality, also of a node that appears later', async () => {
    await plc.ask('await put("Double", 10.0)');
    const [heard, every, late] = [[], [], []];
    client.subscribe('s=Double', ({ value }) => heard.push(value), { deadband: 1 });
    const stop = client.subscribe('s=Double', ({ value }) => every.push(value));
    client.subscribe('s=Later', ({ value }) => late.push(value));
    await until(() => heard.length && every.length && late.length);
    for (const [change, value] of [
      ['10.5', 10.5],
      ['12.0', 12],
      ['12.0, "BadSensorFailure"', null],
    ]) {
      await plc.ask(`await put("Double", ${change})`);
      await until(() => every.at(-1) === value);
    }
    stop();
    await plc.ask('await put("Double", 1.0)\nawait add("Later", 8, T.Int16)');
    await until(() => heard.at(-1) === 1 && late.length === 2);
    assert.deepEqual(
      [heard, every, late],
      [
        [10, 12, null, 1],
        [10, 10.5, 12, null],
        [null, 8],
      ],
    );
  });

  test('with encryption: the server must be trusted, and a user known by password or certificate', async () => {
    await client.close();
    const port = await freePort();
    await plc.ask(`await server.stop()\nawait serve(${port}, folder="${folder}")`);
    const [userCertificate, userKey] = await plc.ask(
      `own = await certificate("${folder}", "user")\nawait users.add_user(Path(own[0]), "user")\nown`,
    );
    const attempt = async (options) => {
      await using secure = await OpcUaClient.open({
        ...common,
        url: `opc.tcp://127.0.0.1:${port}`,
        ...options,
      });
      return secure.status.up ? await secure.write('s=Int16', 9) : secure.status.reason;
    };
    const encrypted = { securityMode: 'sign_and_encrypt', username: 'operator', password: 's3cret' };
    const trusting = { ...encrypted, trustedCertificates: [join(folder, 'server.der')] };
    assert.match(await attempt({}), /offers only SignAndEncrypt with Basic256Sha256/);
    assert.equal(await attempt(trusting), 9);
    assert.match(await attempt(encrypted), /is not trusted.*move it from/);
    const refusal = await attempt({ ...trusting, password: 'guess' });
    assert.match(refusal, /BadUserAccessDenied/);
    assert.doesNotMatch(refusal, /guess/);
    assert.equal(
      await attempt({ ...trusting, username: undefined, password: undefined, userCertificate, userKey }),
      9,
    );
  });
});
