import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { goalTextOf, headingOf, isGoalText } from '../../src/goals/text/goal-heading.js';
import { readPlan } from '../../src/goals/text/plan-reader.js';
import { actionText, planLine } from '../../src/goals/text/plan-text.js';
import { readRecipes } from '../../src/goals/text/recipes.js';
import { UnreadableText } from '../../src/goals/text/scanner.js';

const recipes = readRecipes({
  bake: {
    parameters: { target: 180, trays: null, rest: '5s' },
    steps: ['oven_1.heat target=$target', 'wait $rest', 'conveyor_1.run trays=$trays heat=$1.celsius'],
  },
  twice: 'bake trays=1, then bake trays=$1.trays target=200',
});
const read = (text) => readPlan(text, recipes, () => ['oven_1.heat']).actions;
const lines = (text) => read(text).map(planLine);

test('a goal of calls and waits becomes steps', () => {
  const text =
    'oven_1.heat target=180, then wait until oven_1.temperature.value >= 175, then conveyor_1.run trays=4';
  assert.deepEqual(read(text), [
    { kind: 'call', tool: 'oven_1.heat', arguments: { target: 180 } },
    { kind: 'wait_until', condition: [{ source: 'oven_1.temperature.value', operator: '>=', value: 175 }] },
    { kind: 'call', tool: 'conveyor_1.run', arguments: { trays: 4 } },
  ]);
});

test('the ways in which people separate and end steps all mean the same', () => {
  for (const text of [
    'a.b x=1, then wait 5s',
    'a.b x=1 then wait 5',
    'a.b x = 1, and then wait for 5 seconds.',
    'a/b x=1; wait 5000ms;',
    'a.b {"x": 1}\n\n  then wait 5 s\n',
    'a.b x=1,\nwait 5s',
    'a.b x=1. Then Wait 5S',
    'a.b\u00a0x=1,\tTHEN\nwait 5s',
  ]) {
    assert.deepEqual(lines(text), ['a.b x=1', 'wait 5s'], text);
  }
  assert.equal(goalTextOf('  Goal : a.b\r\nc.d '), 'a.b\nc.d');
  assert.deepEqual(['GOAL: x', 'goals are fine', 'my goal: x'].map(isGoalText), [true, false, false]);
});

test('values keep their types', () => {
  const text = `arm/move.home a=-1.5, b=True c=null d=rye e="x, then y" f='C:\\x' g=[1, {h: “i”}] j=9007199254740993 k=1e3 größe=.5`;
  assert.deepEqual(read(text), [
    {
      kind: 'call',
      tool: 'arm.move.home',
      arguments: {
        a: -1.5,
        b: true,
        c: null,
        d: 'rye',
        e: 'x, then y',
        f: 'C:\\x',
        g: [1, { h: 'i' }],
        j: 9007199254740993n,
        k: 1000,
        größe: 0.5,
      },
    },
  ]);
});

test('results are named by number, by label or as the last', () => {
  assert.deepEqual(
    lines('a.read as first, then a.read, then a.put x=$first.list[0] y=[$last.n] z=$2, then note log $1'),
    ['a.read', 'a.read', 'a.put x=$1.list.0 y=[$2.n] z=$2', 'note "log" $1'],
  );
});

test('a recipe takes parameters, and its step numbers are its own', () => {
  assert.deepEqual(lines('wait 1s, then twice'), [
    'wait 1s',
    'oven_1.heat target=180',
    'wait 5s',
    'conveyor_1.run trays=1 heat=$2.celsius',
    'oven_1.heat target=200',
    'wait 5s',
    'conveyor_1.run trays=$4.trays heat=$5.celsius',
  ]);
});

test("a parameter's text never becomes a step", () => {
  assert.deepEqual(read('bake trays="1, then door.open"').at(-1).arguments.trays, '1, then door.open');
});

test('until repeats the step before it, or all of a recipe', () => {
  assert.deepEqual(
    read('a.b, then bake trays=1 until $last.trays is 3 and a.t.on is not false').at(-1).until,
    {
      first: 1,
      condition: [
        { source: { $from: 3, path: ['trays'] }, operator: '==', value: 3 },
        { source: 'a.t.on', operator: '!=', value: false },
      ],
    },
  );
  assert.deepEqual(lines('a.b timeout 1m, until a.t.n ≥ 2'), ['a.b timeout 1m until a.t.n >= 2']);
});

test('what could be misread is refused, with its position', () => {
  for (const [text, message] of [
    ['Bake some bread', /column 1 .*Did you mean 'bake'/],
    ['heat target=180', /column 1 .*Did you mean 'oven_1.heat'/],
    ['oven_1.heat 180', /column 13 .*expected name=value/],
    ['oven_1.heat target=1,5', /column 20 .*expected a value/],
    ['oven_1.heat target=1,000', /column 20 /],
    ['oven_1.heat target=180°C', /column 20 .*no unit/],
    ['oven_1.heat target=180 C', /column 24 /],
    ['oven_1.heat target=010', /column 20 /],
    ['oven_1.heat target=1e999', /too large/],
    ['oven_1.heat target=oven_2.target', /column 20 /],
    ['oven_1.heat target= then a.b', /column 21 /],
    ['oven_1.heat target= fan=on', /column 21 /],
    ['oven_1.heat target=1 target=2', /target is given twice/],
    ['a.b, c.d', /column 4 /],
    ['a.b, then', /at the end/],
    ['a.b x="open', /quote is not closed/],
    ['a.b\nc.d x=$2.y', /line 2, column 7 .*no earlier step/],
    ['a.b x={"$from": 0}', /reserved/],
    ['a.b __proto__=1', /reserved/],
    ['wait 5 parsecs', /column 8 /],
    ['wait 1,5s', /give seconds/],
    ['wait 1:30', /give seconds/],
    ['wait 99d', /at most 24 days/],
    ['wait until a.t.on', /expected one of ==/],
    ['wait until a.t.v => 5', /expected one of ==/],
    ['wait until a.t.v > hot', /needs a number/],
    ['a.b, then c.d, until a.t.v > 1', /not clear what is to be repeated/],
    ['bake', /needs trays=/],
    ['bake trays=1 targt=2', /Did you mean 'target'/],
    ['bake trays=1 rest=soon', /recipe bake, line 2, column 6/],
  ]) {
    assert.throws(
      () => read(text),
      (error) => error instanceof UnreadableText && message.test(error.message),
      text,
    );
  }
});

test('a broken recipe is refused when it is configured', () => {
  for (const [given, message] of [
    [{ a: 'b', b: 'a' }, /uses itself/],
    [{ a: ['x.y', 'x.y n=$missing'] }, /recipe a, line 2, column 7/],
    [{ wait: 'x.y' }, /another name/],
    [{ a: { step: 'x.y' } }, /Did you mean 'steps'/],
    [{ a: [] }, /expected a step/],
  ]) {
    assert.throws(() => readRecipes(given), { code: 'INVALID_CONFIG', message });
  }
});

test('short text cannot expand without bound', () => {
  const chain = (steps, parameters) =>
    Object.fromEntries(
      [...Array(7).keys()].map((n) => [`r${n}`, { parameters, steps: steps(n < 6 ? `r${n + 1}` : 'a.b') }]),
    );
  assert.throws(() => readRecipes(chain((next) => Array(20).fill(next))), /at most 256 steps/);
  assert.throws(
    () => readRecipes(chain((next) => `${next} x=[${Array(50).fill('$x')}]`, { x: 1 })),
    /at most 20000 values/,
  );
  assert.throws(() => read(`a.b x=${'['.repeat(5000)}`), /nest at most/);
});

test('a goal has a name, a description and termination conditions', () => {
  assert.deepEqual(headingOf('Warm the oven until it reads 180.5 degrees. Be quick.', undefined), {
    name: 'Warm the oven',
    description: 'Warm the oven until it reads 180.5 degrees. Be quick.',
    termination_conditions: ['it reads 180.5 degrees'],
  });
  const text = 'a.b x=1.5, then wait until a.t.v > 2';
  assert.deepEqual(headingOf(text, read(text)), {
    name: 'a.b x=1.5',
    description: text,
    termination_conditions: ['a.t.v > 2'],
  });
});

test('any text is read or refused with a position', () => {
  const word = fc.oneof(
    fc.constantFrom(
      ...'a.b wait until then , ; \n = x= $1 $last $1.x $ as n note bake trays= twice timeout 5s 1 -2.5 " \' [ ] { } : >= is and . null'.split(
        ' ',
      ),
    ),
    fc.string({ unit: 'binary', maxLength: 4 }),
  );
  const text = fc
    .tuple(
      fc.constantFrom('', 'a.b ', 'a.b x=', 'wait until '),
      fc.array(fc.tuple(word, fc.constantFrom(' ', '')), { maxLength: 30 }),
    )
    .map(([start, words]) => start + words.flat().join(''));
  fc.assert(
    fc.property(text, (each) => {
      try {
        assert.ok(lines(each).length > 0);
      } catch (error) {
        if (!(error instanceof UnreadableText)) throw error;
        assert.match(error.message, /^At .*column \d+/);
      }
    }),
    { numRuns: 5000, interruptAfterTimeLimit: 5000 },
  );
});

test('any arguments come back as they were written', () => {
  const values = fc
    .dictionary(fc.string(), fc.jsonValue({ maxDepth: 3 }))
    .filter((each) => !/__proto__|\$from/.test(JSON.stringify(each)));
  fc.assert(
    fc.property(values, (each) => {
      const action = { kind: 'call', tool: 'a.b', arguments: JSON.parse(JSON.stringify(each)) };
      assert.deepEqual(read(actionText(action)), [action]);
    }),
    { numRuns: 1000, interruptAfterTimeLimit: 5000 },
  );
});
