import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ensureRosPrefix, rosEnvironment } from '../../scripts/ros2-setup.js';
import { TypeCatalog } from '../../src/transports/ros2/types/catalog.js';
import { decodeCdr } from '../../src/transports/ros2/types/cdr-reader.js';
import { encodeCdr } from '../../src/transports/ros2/types/cdr-writer.js';
import { COMMON_TYPES } from '../../src/transports/ros2/types/common-types.js';
import { typeHash } from '../../src/transports/ros2/types/message-type.js';
import { needs, start } from '../support/programs.js';
import { catalog } from './catalogs.js';

const options = needs('python3');
const fromFiles = () =>
  new TypeCatalog({ directories: [join(ensureRosPrefix(), 'share')], texts: new Map(), remedy: '' });

/** The names of the types that the wheels define, such as `std_msgs/msg/String`. */
function shippedTypes(...packages) {
  return readdirSync(join(ensureRosPrefix(), 'share'), { recursive: true })
    .map((path) => /^((\w+)\/(msg|srv|action)\/\w+)\.\3$/.exec(path))
    .filter((match) => match && (packages.length === 0 || packages.includes(match[2])))
    .map((match) => match[1]);
}

/** A type and all that it holds, by name. */
function reached(types, name) {
  const found = new Map();
  const visit = (type) => {
    found.set(type.name, type);
    for (const field of type.fields) if (typeof field.type !== 'string') visit(field.type);
  };
  visit(types[{ msg: 'message', srv: 'service', action: 'action' }[name.split('/')[1]]](name));
  return found;
}

function assertHashes(types, names) {
  for (const name of names) {
    const shipped = JSON.parse(
      readFileSync(join(ensureRosPrefix(), 'share', `${name}.json`), 'utf8'),
    ).type_hashes;
    assert.deepEqual(
      Object.fromEntries([...reached(types, name)].map(([each, type]) => [each, typeHash(type)])),
      Object.fromEntries(shipped.map(({ type_name, hash_string }) => [type_name, hash_string])),
    );
  }
}

async function assertRoundTrips(t, types, names) {
  const all = new Map(names.flatMap((name) => [...reached(types, name)]));
  const messages = [...all.values()].filter((type) => !type.request && !type.goal).map(({ name }) => name);
  const prefix = ensureRosPrefix();
  const script = join(import.meta.dirname, 'fixtures', 'samples.py');
  const rclpy = start(t, [join(prefix, 'bin', 'python'), script, ...messages], {
    env: rosEnvironment(prefix),
  });
  await rclpy.waitForLine(/^listed$/, 180_000);
  const samples = rclpy.lines
    .slice(0, -1)
    .map((line) =>
      JSON.parse(line, (_, value) =>
        value?.$big ? BigInt(value.$big) : value?.$bytes ? Uint8Array.from(value.$bytes) : value,
      ),
    );
  assert.equal(samples.length, messages.length * 9);
  for (const { type: name, value, cdr } of samples) {
    const type = all.get(name);
    const ours = encodeCdr(type, value ?? {});
    assert.deepEqual(decodeCdr(type, Buffer.from(cdr, 'hex')), value ?? decodeCdr(type, ours), name);
    rclpy.send(ours.toString('hex'));
  }
  await rclpy.waitForLine(`checked ${samples.length}`, 180_000);
}

test('the hash of every type in the wheels equals the one shipped with it', options, () => {
  const names = shippedTypes();
  assert.ok(names.length > 150 && names.includes('test_msgs/action/NestedMessage'));
  assertHashes(fromFiles(), names);
});

test('the built-in types are all of the common packages, with the shipped hashes', options, () => {
  const common = shippedTypes('std_msgs', 'std_srvs', 'geometry_msgs', 'sensor_msgs');
  assert.deepEqual(
    common.filter((name) => !COMMON_TYPES.has(name)),
    [],
  );
  assertHashes(catalog(), [...COMMON_TYPES.keys()]);
});

test('every type of test_msgs round-trips with rclpy.serialization, defaults included', options, (t) =>
  assertRoundTrips(t, fromFiles(), shippedTypes('test_msgs')),
);

test('every built-in type round-trips with rclpy.serialization, defaults included', options, (t) =>
  assertRoundTrips(t, catalog(), [...COMMON_TYPES.keys()]),
);
