import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { VyraError } from '../../src/base/errors.js';
import { TypeCatalog } from '../../src/transports/ros2/types/catalog.js';
import { decodeCdr } from '../../src/transports/ros2/types/cdr-reader.js';
import { encodeCdr } from '../../src/transports/ros2/types/cdr-writer.js';
import { typeHash } from '../../src/transports/ros2/types/message-type.js';
import { tempDir } from '../support/scratch.js';
import { catalog, messageOf } from './catalogs.js';

const roundTrip = (type, value) => decodeCdr(type, encodeCdr(type, value));
const CAPPED = { numRuns: 1500, interruptAfterTimeLimit: 3000 };

function folderWith(files) {
  const dir = tempDir();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
  }
  return dir;
}

test('hashes equal the published ones', () => {
  const types = catalog({
    'example_interfaces/srv/AddTwoInts': 'int64 a\nint64 b\n---\nint64 sum',
    'example_interfaces/action/Fibonacci': 'int32 order\n---\nint32[] sequence\n---\nint32[] sequence',
  });
  const hashes = [
    types.message('std_msgs/String'),
    types.message('geometry_msgs/msg/Twist'),
    types.service('example_interfaces/srv/AddTwoInts'),
    types.service('action_msgs/srv/CancelGoal'),
    types.action('example_interfaces/action/Fibonacci').feedbackMessage,
  ].map(typeHash);
  assert.deepEqual(hashes, [
    'RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18',
    'RIHS01_9c45bf16fe0983d80e3cfe750d6835843d265a9a6c46bd2e609fcddde6fb8d2a',
    'RIHS01_e118de6bf5eeb66a2491b5bda11202e7b68f198d6f67922cf30364858239c81a',
    'RIHS01_573d8b0a534451d7bc2ac8c5ffde8ac14b8593b7001175d0cd6516dcbeb8689a',
    'RIHS01_c1de71afd52e49a89c53d8262366884185bc0a02f78ce051c4e46b0a7fe59bb2',
  ]);
});

test('a definition may hold comments, constants and defaults', () => {
  const type = messageOf(
    "# it's a comment",
    'uint8 FAST = 3  # a constant',
    'string NAME="a=b"',
    '\tint32\tcount   -4 # trailing',
    'string label "a # b"',
    'string<=9[<=3] tags [\'x,y\', "q\\"", bare]',
    'float32[2] pair [1.5, -inf]',
    'uint64 big 18446744073709551615',
    'bool on True',
    'string constructor',
    'builtin_interfaces/Time at',
  );
  assert.deepEqual(roundTrip(type, {}), {
    count: -4,
    label: 'a # b',
    tags: ['x,y', 'q"', 'bare'],
    pair: [1.5, Number.NEGATIVE_INFINITY],
    big: 2n ** 64n - 1n,
    on: true,
    constructor: '',
    at: { sec: 0, nanosec: 0 },
  });
});

test('a faulty definition is refused with its line and cause', () => {
  for (const [line, cause] of [
    ['int32', /expected 'type name'/],
    ['float x', /'float' is not a ROS 2 type/],
    ['time stamp', /use builtin_interfaces\/Time/],
    ['int32 Count', /lower_snake_case/],
    ['int32 first', /defined twice/],
    ['int32[0] x', /size must be from 1/],
    ['int32[<=] x', /is not a type/],
    ['int32<=4 x', /only a string/],
    ['uint8 x 256', /'256' is not a uint8/],
    ['int32[2] x [1]', /has 1 values/],
    ['std_msgs/Header h 1', /takes no default/],
  ]) {
    assert.throws(() => messageOf('bool first', line), { code: 'INVALID_CONFIG', message: cause });
    assert.throws(() => messageOf('bool first', line), /demo\/msg\/Demo, line 2/);
  }
  assert.throws(() => messageOf('bool a', '---'), /needs 0 '---' lines, but has 1/);
  assert.throws(() => messageOf('Demo[] children'), /contains itself/);
});

test('an unknown type names the cause', () => {
  assert.throws(() => catalog().message('std_msgs/msg/Strng'), {
    code: 'NOT_FOUND',
    message: /Unknown ROS 2 type 'std_msgs\/msg\/Strng'\. Did you mean 'std_msgs\/msg\/String'.* Add it\./,
  });
  assert.throws(() => messageOf('other/Part part'), /'other\/msg\/Part', which demo\/msg\/Demo uses/);
  assert.throws(() => catalog().message('std_srvs/srv/SetBool'), /A topic needs a 'package\/msg\/Name' type/);
  assert.throws(() => catalog().service('../../etc/passwd'), /is not a ROS 2 type name/);
});

test('files are found in a package or a folder of packages, however they were saved', () => {
  const text = '# Größe\r\nint32 size 3\r\nstring unit "°C"';
  const workspace = folderWith({
    'cell/msg/Plain.msg': text,
    'cell/msg/Marked.msg': `\ufeff${text}`,
    'cell/msg/Wide.msg': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'cell/msg/Legacy.msg': Buffer.from(text, 'latin1'),
    'checkout/package.xml': '<package><name>cell</name></package>',
    'checkout/srv/Ask.srv': 'Plain part\r\n--- \r\nbool success\r\n',
    'std_msgs/msg/String.msg': 'string data\nint32 extra',
  });
  const types = catalog({}, [workspace, join(workspace, 'checkout')]);
  for (const name of ['Plain', 'Marked', 'Wide', 'Legacy']) {
    assert.deepEqual(roundTrip(types.message(`cell/${name}`), {}), { size: 3, unit: '°C' });
  }
  assert.equal(types.service('cell/Ask').request.fields[0].type.name, 'cell/msg/Plain');
  assert.equal(types.message('std_msgs/String').fields.length, 2, 'a file comes before a built-in type');
  assert.equal(catalog({}, [join(workspace, 'cell')]).message('cell/Plain').name, 'cell/msg/Plain');
});

test('an installed file that was edited after its build is refused', () => {
  const built = JSON.stringify({ type_hashes: [{ hash_string: typeHash(messageOf('int32 a', 'int32 b')) }] });
  const installed = (text) => {
    const directories = [folderWith({ 'demo/msg/Demo.msg': text, 'demo/msg/Demo.json': built })];
    return new TypeCatalog({ directories, texts: new Map(), remedy: '', compiled: true }).message(
      'demo/Demo',
    );
  };
  assert.equal(installed('int32 a # a new comment\nint32 b').fields.length, 2);
  assert.throws(() => installed('int32 a'), /Demo\.msg has changed since demo\/msg\/Demo was built/);
});

test('values have one JavaScript type, whatever they hold', () => {
  const type = messageOf(
    'int64 small',
    'uint64 large',
    'byte[] raw',
    'float32[] list',
    'string text',
    'float64[] odd',
  );
  const odd = [Number.NaN, Number.POSITIVE_INFINITY, -0];
  assert.deepEqual(
    roundTrip(type, {
      small: 1,
      large: 9007199254740993n,
      raw: [1, 255],
      list: Float32Array.of(0.5),
      text: 'Grüße 🤖',
      odd,
    }),
    { small: 1n, large: 9007199254740993n, raw: Uint8Array.of(1, 255), list: [0.5], text: 'Grüße 🤖', odd },
  );
});

test('a value that does not fit is refused with its path', () => {
  const type = messageOf(
    'uint8 level',
    'int64 big',
    'float32 ratio',
    'bool on',
    'string<=4 code',
    'int16[2] pair',
    'uint8[<=2] raw',
    'geometry_msgs/Pose[] poses',
    'builtin_interfaces/Time at',
  );
  for (const [value, path, cause] of [
    [{ level: 256 }, 'level', /from 0 to 255 \(uint8\), but is 256/],
    [{ level: 1.5 }, 'level', /integer/],
    [{ level: '1' }, 'level', /but is "1"/],
    [{ level: null }, 'level', /but is null/],
    [{ big: 2 ** 53 }, 'big', /bigint/],
    [{ big: 2n ** 63n }, 'big', /int64/],
    [{ ratio: 1e39 }, 'ratio', /float32/],
    [{ on: 1 }, 'on', /true or false/],
    [{ code: 'üüü' }, 'code', /at most 4 bytes of UTF-8, but has 6/],
    [{ code: 'a\0' }, 'code', /NUL/],
    [{ code: '\ud800' }, 'code', /surrogate/],
    [{ pair: [1] }, 'pair', /exactly 2 items/],
    [{ pair: [1, undefined] }, 'pair[1]', /integer/],
    [{ raw: new Uint8Array(3) }, 'raw', /at most 2 items/],
    [{ raw: Int8Array.of(-1) }, 'raw[0]', /but is -1/],
    [{ raw: 'ab' }, 'raw', /Uint8Array/],
    [{ poses: [{}, { position: { x: 'far' } }] }, 'poses[1].position.x', /a number/],
    [{ at: new Date() }, 'at', /builtin_interfaces\/msg\/Time, but is of type Date/],
    [{ levle: 1 }, 'levle', /not a field.*Did you mean 'level'/],
    [7, undefined, /must be an object/],
  ]) {
    assert.throws(
      () => encodeCdr(type, value),
      (error) => {
        assert.deepEqual([error.code, error.outcome, error.path], ['INVALID_REQUEST', 'not-run', path]);
        assert.match(error.message, cause);
        return true;
      },
    );
  }
  assert.throws(() => encodeCdr(messageOf('uint8[] raw'), { raw: new Uint8Array(100) }, 64), {
    code: 'TOO_LARGE',
  });
});

test('big-endian CDR is read, and a false count is refused', () => {
  const type = messageOf('uint8 a', 'int32[] b');
  assert.deepEqual(decodeCdr(type, Buffer.from('0000000007000000' + '00000001fffffffe', 'hex')), {
    a: 7,
    b: [-2],
  });
  assert.throws(() => decodeCdr(type, Buffer.from('0001000007000000ffffffff', 'hex')), /ends too early/);
  assert.throws(() => decodeCdr(type, Buffer.from('0007000007', 'hex')), /not plain CDR/);
});

const mixed = messageOf(
  'bool a',
  'int64[] b',
  'string[<=3] c',
  'wstring d',
  'byte[] e',
  'int16 f',
  'std_msgs/Empty[] g',
  'float64[2] h',
);
const text = fc.string({ unit: 'binary' }).filter((each) => !each.includes('\0'));
const mixedValue = fc.record(
  {
    a: fc.boolean(),
    b: fc.array(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)),
    c: fc.array(text, { maxLength: 3 }),
    d: text,
    e: fc.uint8Array({ size: 'large', maxLength: 600 }),
    f: fc.integer({ min: -32768, max: 32767 }),
    g: fc.array(fc.constant({})),
    h: fc.tuple(fc.double(), fc.double()),
  },
  { noNullPrototype: true },
);

function onlyOurErrors(work) {
  try {
    work();
  } catch (error) {
    if (!(error instanceof VyraError)) throw error;
  }
}

test('fuzz: any fitting value comes back unchanged', () => {
  fc.assert(
    fc.property(mixedValue, (value) => assert.deepEqual(roundTrip(mixed, value), value)),
    CAPPED,
  );
});

test('fuzz: damaged bytes, any value and any definition give a result or a VyraError', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 });
  const word = fc.constantFrom(
    ...'int32|string|Demo|a/B|[|]|<=|3|-1|x|X|=| | |\n|"|\'|\\|,|#|---|__proto__'.split('|'),
  );
  fc.assert(
    fc.property(
      mixedValue,
      edits,
      fc.nat(),
      fc.anything({ withBigInt: true, withTypedArray: true, withNullPrototype: true }),
      fc.array(word, { size: 'medium' }),
      (value, changes, cut, junk, words) => {
        const bytes = encodeCdr(mixed, value);
        for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
        onlyOurErrors(() => decodeCdr(mixed, bytes));
        onlyOurErrors(() => decodeCdr(mixed, bytes.subarray(0, cut % bytes.length)));
        onlyOurErrors(() => encodeCdr(mixed, { ...value, ['abcdefgh'[cut % 8]]: junk }));
        onlyOurErrors(() => roundTrip(messageOf(words.join('')), {}));
      },
    ),
    CAPPED,
  );
});
