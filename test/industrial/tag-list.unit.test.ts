import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import iconv from 'iconv-lite';
import { parseConfig } from '../../src/base/config-file.js';
import { modbusTagFormat } from '../../src/industrial/modbus/tags.js';
import { opcUaTagFormat } from '../../src/industrial/opcua/tags.js';
import { checkDevice, deviceSchema } from '../../src/industrial/system-section.js';
import { loadTags } from '../../src/industrial/tags/tag-list.js';
import { tempDir } from '../support/scratch.js';

const dir = tempDir();
const url = 'tcp://127.0.0.1';
const cleanText = readFileSync(join(import.meta.dirname, 'fixtures/tags.csv'), 'utf8');

function load(content, defaults = {}, name = 'tags.csv') {
  writeFileSync(join(dir, name), content);
  return loadTags(join(dir, name), modbusTagFormat({ url, ...defaults }));
}
const one = (entry, defaults) =>
  loadTags([{ name: 'x', type: 'int16', ...entry }], modbusTagFormat({ url, ...defaults }))[0];

const exported = `Tag list, line 3;;;;;;;;;;;;;
Rev. 2;"by ""QA""";;;;;;;;;;;;
;;;;;;;;;;;;;
No.;Tag Name;Slave ID;ADDRESS;Data Type;Factor;Offset;Unit;Access;Min;Max;Deadband;Byte order;Comment
1;setpoint;1;40001;INT;0,1;;°C;R/W;0;250;;;Wärme für Zone 1
2; flow ;1;40002;REAL;;;m³/h;R;;;0,25;cdab;Flow, after the valve
;;;;;;;;;;;;;

3;energy;1;40.004;DWORD;1,00E-03;;kWh;FALSCH;;;;;Costs € per hour
4;speed;2;40001;Word;1;-1,5;rpm;WAHR;0;1.500;;;Fan
5;pressure;1;30001;DINT;0,125;;bar;no;;;;;Line
6;lamp;1;="00001";BOOL;;;;x;;;;;Lamp
7;door;1;10001;Bool;;;;;;;;;Door
`.replaceAll('\n', '\r\n');

test('a clean list gives each tag its place on the wire', () => {
  const brief = ({ name, unitId, area, start, count, scale, writable }) => [
    name,
    unitId,
    area,
    start,
    count,
    scale,
    writable,
  ];
  assert.deepEqual(load(cleanText).map(brief), [
    ['setpoint', 1, 'holding_register', 0, 1, 0.1, true],
    ['flow', 1, 'holding_register', 1, 2, 1, false],
    ['energy', 1, 'holding_register', 3, 2, 0.001, false],
    ['speed', 2, 'holding_register', 0, 1, 1, true],
    ['pressure', 1, 'input_register', 0, 2, 0.125, false],
    ['lamp', 1, 'coil', 0, 1, 1, true],
    ['door', 1, 'discrete_input', 0, 1, 1, false],
  ]);
});

test("a spreadsheet's export gives the same tags as the clean list", () => {
  const clean = load(cleanText);
  const forms = {
    'Windows-1252': iconv.encode(exported, 'windows-1252'),
    'UTF-8 with a mark': `\ufeff${exported}`,
    'UTF-16 with tabs': iconv.encode(exported.replaceAll(';', '\t'), 'utf16le', { addBOM: true }),
    'UTF-16, big-endian': iconv.encode(exported, 'utf16be'),
    'a separator line': `sep=;\r\n${exported}`,
    'a comment and a repeated header': cleanText.replace(
      'lamp,',
      `# digital\n${cleanText.split('\n')[0]}\nlamp,`,
    ),
  };
  for (const [form, content] of Object.entries(forms)) assert.deepEqual(load(content), clean, form);
});

test('YAML gives the same tags as CSV, and keeps the zeros of a coil', () => {
  const yaml = '- { name: a, address: 00001 }\n- { name: b, address: 40001, type: REAL, scale: 1.125 }';
  assert.deepEqual(
    load(yaml, {}, 'tags.yaml'),
    load('name,address,type,scale\na,00001\nb,40001,float32,1.125'),
  );
  assert.throws(
    () => load(`${yaml}\n- { name: c, address: 40002, type: INT }`, {}, 'tags.yaml'),
    /tags.yaml:3: .*overlaps b/,
  );
});

test('an address counts from a stated base, or not at all', () => {
  const wire = (entry, defaults) => `${one(entry, defaults).area} ${one(entry, defaults).start}`;
  assert.equal(wire({ address: 41000 }), 'holding_register 999');
  assert.equal(wire({ address: 465536 }), 'holding_register 65535');
  assert.equal(wire({ address: 1000, area: 'holding', addressBase: 1 }), 'holding_register 999');
  assert.equal(wire({ address: 1000, area: 'Input Registers' }, { addressBase: 0 }), 'input_register 1000');
  assert.equal(wire({ address: '0x10', area: '4x', address_base: 0 }), 'holding_register 16');
  assert.equal(wire({ address: 40001, area: 'holding', addressBase: 0 }), 'holding_register 40001');
  for (const [entry, defaults] of [
    [{ address: 1000 }],
    [{ address: 1000, area: 'holding' }],
    [{ address: 1000 }, { addressBase: 1 }],
    [{ address: 40001 }, { addressBase: 0 }],
    [{ address: 40001, area: 'holding' }, { addressBase: 1 }],
    [{ address: 1, type: 'bit' }],
  ]) {
    assert.throws(() => one(entry, defaults), /is ambiguous/, JSON.stringify([entry, defaults]));
  }
});

test('a bad entry gives its row and the cause', () => {
  const header = 'Title\nname;address;type;scale;writable;min;max;bit;byte_order;unit\nfirst;40010;REAL\n\n';
  for (const [row, cause] of [
    ['x;40011;INT', /overlaps first of .*row 3 \(float32, holding registers at wire addresses 9 to 10\)/],
    ['first;40001;INT', /name first is taken by .*row 3/],
    ['read_tag;40001;INT', /taken by the service/],
    ['x;40000;INT', /out of range: it would be wire address -1/],
    ['x;465537;INT', /out of range/],
    ['x;465536;DINT', /end past 65535/],
    ['x;20001;INT', /ambiguous/],
    ['x;40001.1;BOOL', /goes under bit/],
    ['x;40001;BOOL', /needs its number/],
    ['x;40001;BOOL;;;;;16', /from 0 to 15/],
    ['x;40001;LONG', /type must be one of/],
    ['x;40001', /type is missing/],
    ['x;40001;STRING', /needs its length/],
    ['x;00001;INT', /holds one bit/],
    ['x;40001;INT;1,250', /'1,250' is ambiguous.*1250 or 1,2500/],
    ['x;40001;INT;0', /scale is 0/],
    ['x;40001;INT;01.10.2026', /must be a number/],
    ['x;40001;INT;;maybe', /true or false/],
    ['x;30001;INT;;yes', /cannot write the input register/],
    ['x;40001;INT;;yes;5;1', /min 5 is above max 1/],
    ['x;40001;INT;0,1;yes;0;4000', /max 4000 is out of range: this int16 holds -3276.8 to 3276.7/],
    ['x;40001;REAL;;;;;;little', /DCBA or BADC/],
    ['x;40001;INT;;;;;;;2', /unit_id/],
    ['Oven temp;40001;INT', /cannot be a topic/],
    ['#REF!;40001;INT', /cannot be a topic/],
    [';40001;INT', /name is missing/],
    ['x;40001;INT;;;;;;;;stray', /under no heading/],
    ['"x;40001;INT', /quotes/],
  ]) {
    assert.throws(() => load(header + row), { code: 'INVALID_CONFIG', message: /tags\.csv row 5: / }, row);
    assert.throws(() => load(header + row), cause, row);
  }
});

test('a column that could change the values is never ignored', () => {
  assert.throws(
    () => load('name,address,type,scal\nx,40001,INT,10'),
    /row 1: unknown column 'scal'. Did you mean 'scale'/,
  );
  assert.throws(() => load('name,address,type,scale,factor\nx,40001,INT,1,2'), /two columns give the scale/);
  assert.throws(
    () => load('name,address,type,scale,offset\na,40002,INT,1,\nx,40001,INT,1,5,'),
    /row 3: .*no heading/,
  );
  assert.equal(load('name,address,type,# cabinet\nx,40001,INT,A3').length, 1);
});

test('an empty, endless or foreign file is refused by name', () => {
  assert.throws(() => load(''), /no header was found/);
  assert.throws(() => load('name,address\n'), /has no tags/);
  assert.throws(() => load('PK\x03\x04'), /Save the sheet as CSV/);
  assert.throws(() => load(`name,address\n${'x,1\n'.repeat(10_001)}`), { code: 'TOO_LARGE' });
  assert.throws(() => load(`name,address,type\nx,40001,IN${' '.repeat(500_000)}?X`), /type must be one of/);
});

test('a status word may share its register with its bits, but a bit only once', () => {
  const list = 'name,address,type,bit\nword,40001,WORD\nrun,40001,BOOL,0\nfault,40001,BOOL,1\n';
  assert.equal(load(list).length, 3);
  assert.throws(() => load(`${list}again,40001,BOOL,1`), /row 5: again .* overlaps fault/);
});

test('OPC UA tags name their namespace by URI', () => {
  const node = (text, namespace) =>
    loadTags([{ name: 'x', NodeId: text }], opcUaTagFormat({ namespace }))[0].node;
  assert.equal(node('s="DB1"."Temp"', 'urn:plc'), 'nsu=urn:plc;s="DB1"."Temp"');
  assert.equal(node('nsu=urn:other;i=5', 'urn:plc'), 'nsu=urn:other;i=5');
  assert.throws(() => node('ns=3;s=Temp', 'urn:plc'), /by index/);
  assert.throws(() => node('s=Temp'), /has no namespace/);
});

test('a device in vyra.yaml is checked with the lines of its tags', () => {
  const parse = (text) => parseConfig(text, 'vyra.yaml', deviceSchema);
  const head = 'modbus: { url: "tcp://127.0.0.1:502", poll_ms: 100, timeout_ms: 500 }\ntags:\n';
  const tag =
    '  - { name: setpoint, unit_id: 1, address: 40001, type: int16, scale: 0.1, unit: °C, writable: true, min: 0, max: 250 }\n';
  assert.equal(checkDevice(parse(head + tag), { baseDir: dir })[0].max, 250);
  assert.throws(
    () => parse(`${head + tag}  - { name: b, adress: 40002 }`),
    /vyra.yaml:4: .*Did you mean 'address'/,
  );
  assert.throws(() => parse(head.replace('poll_ms', 'pol_ms') + tag), /Did you mean 'poll_ms'/);
  assert.throws(() => parse(head.replace('tcp://', '') + tag), /write it like tcp:/);
  assert.throws(() => parse('tags: tags.csv'), /either modbus or opcua/);
  assert.throws(
    () => checkDevice(parse(`${head}  gone.csv`), { baseDir: dir }),
    /gone.csv: there is no such file/,
  );
});
