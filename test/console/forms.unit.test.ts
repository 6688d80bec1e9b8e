import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { z } from 'zod';
import { fieldOf, inputAt, jsonOf, textsOf } from '../../src/console/page/form/fields.js';
import { fieldsOf, indented, oneLine, parseJson } from '../../src/console/page/json-text.js';

const formOf = (schema) => fieldOf(z.toJSONSchema(schema, { io: 'input' }));
const fill = (form, texts) => jsonOf(form, new Map(Object.entries(texts)));

const Order = z.object({
  name: z.string(),
  trays: z.int().min(1).max(100),
  target: z.number().positive().default(180),
  steam: z.boolean().optional(),
  crust: z.enum(['soft', 'hard']),
  note: z.string().nullable(),
  tray: z.object({ weight: z.number() }).optional(),
  marks: z.array(z.object({ at: z.number() })).optional(),
});

test('each field gets the input and the hint that fit its schema', () => {
  assert.deepEqual(
    formOf(Order).fields.map(({ path, kind, required, hint }) => [path, kind, required, hint]),
    [
      ['name', 'text', true, 'text'],
      ['trays', 'integer', true, 'whole number, 1 to 100'],
      ['target', 'number', false, 'number, over 0'],
      ['steam', 'choice', false, ''],
      ['crust', 'choice', true, ''],
      ['note', 'text', true, 'text'],
      ['tray', 'group', false, ''],
      ['marks', 'json', false, 'JSON list'],
    ],
  );
});

test('blank optional fields are left out, and a blank number is never 0', () => {
  const form = formOf(Order);
  assert.deepEqual(fill(form, { name: '12', trays: '4', crust: '"soft"' }), {
    json: '{"name":"12","trays":4,"crust":"soft","note":null}',
    problems: [],
  });
  assert.deepEqual(
    fill(form, { trays: ' ', marks: '[' }).problems.map(({ path }) => path),
    ['trays', 'crust', 'marks'],
  );
});

test('numbers are sent as they were typed, or refused', () => {
  const form = formOf(z.number());
  const exact = {
    '9007199254740993': '9007199254740993',
    '+5': '5',
    '.5': '0.5',
    '-007.': '-7',
    ' 1e3 ': '1e3',
    0: '0',
    '0.05': '0.05',
  };
  for (const [typed, json] of Object.entries(exact))
    assert.deepEqual(fill(form, { '': typed }), { json, problems: [] });
  for (const typed of ['1,5', '1 000', '0x10', '12abc', '-', '.', '1e999', 'NaN']) {
    assert.equal(fill(form, { '': typed }).problems.length, 1, typed);
  }
});

test('a value comes back from its inputs unchanged', () => {
  const form = formOf(Order);
  const json =
    '{"name":"a \\"b\\", {c}","trays":9007199254740993,"steam":false,"crust":"hard","note":null,"tray":{"weight":1.5},"marks":[{"at":1}]}';
  assert.equal(jsonOf(form, textsOf(form, json)).json, json);
});

test("an error's path leads to the input that holds it", () => {
  const form = formOf(Order);
  const found = ['trays', 'tray.weight', 'marks[2].at', 'traysx', ''].map(
    (path) => inputAt(form, path)?.path,
  );
  assert.deepEqual(found, ['trays', 'tray.weight', 'marks', undefined, undefined]);
});

test('a schema that contains itself, or offers a union, still gives a form', () => {
  const Tree = z.object({
    size: z.union([z.string(), z.number()]),
    get child() {
      return Tree.optional();
    },
  });
  assert.equal(
    fill(formOf(Tree), { size: '3', 'child.size': '"a"' }).json,
    '{"size":3,"child":{"size":"a"}}',
  );
  assert.equal(fieldOf({ $ref: '#' }).kind, 'json');
});

test('showing JSON changes no value', () => {
  fc.assert(
    fc.property(fc.dictionary(fc.string(), fc.jsonValue()), (value) => {
      const json = JSON.stringify(value);
      assert.equal(JSON.stringify(JSON.parse(indented(json))), json);
      assert.equal(JSON.stringify(JSON.parse(oneLine(json))), json);
      assert.deepEqual(
        [...fieldsOf(json)],
        Object.entries(value).map(([name, field]) => [name, JSON.stringify(field)]),
      );
    }),
  );
  assert.deepEqual(parseJson('[9007199254740993,NaN,-Infinity,"NaN",1]'), [
    '9007199254740993',
    'NaN',
    '-Infinity',
    'NaN',
    1,
  ]);
});
