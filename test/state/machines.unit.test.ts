import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  HealthState,
  LifecycleState,
  OperationalState,
  OperationalStateMachine,
  UnifiedStateMachine,
} from 'vyra-ts';
import { EVENTS, TRANSITIONS } from '../../src/state/transitions.js';
import { deferred } from '../support/wait.js';

const STATES = { lifecycle: LifecycleState, operational: OperationalState, health: HealthState };
const METHODS = {
  lifecycle: 'transitionLifecycle',
  operational: 'transitionOperational',
  health: 'transitionHealth',
};
const MOVES = Object.entries(STATES).flatMap(([layer, states]) =>
  Object.values(states).map((to) => [layer, to]),
);

async function walk(machine, path) {
  for (const [layer, to] of path) await machine[METHODS[layer]](to);
  return machine;
}

/** A shortest path to each combination of the three layers that can be reached. */
async function reachable() {
  const paths = new Map([['uninitialized,idle,healthy', []]]);
  for (const path of paths.values()) {
    for (const move of MOVES) {
      const machine = await walk(new UnifiedStateMachine(), [...path, move]).catch(() => undefined);
      const key = machine && Object.values(machine.states).join();
      if (key && !paths.has(key)) paths.set(key, [...path, move]);
    }
  }
  return paths;
}

test('every transition from every reachable state follows the table and the interlocks', async () => {
  const paths = await reachable();
  assert.equal(paths.size, 30);
  for (const path of paths.values()) {
    for (const [layer, to] of MOVES) {
      const machine = await walk(new UnifiedStateMachine({ componentId: 'oven' }), path);
      const { states: before, history } = machine;
      const operable = before.lifecycle === 'ready' && ['healthy', 'degraded'].includes(before.health);
      const allowed = TRANSITIONS[layer][before[layer]].filter(
        (next) => layer !== 'operational' || next === 'stopped' || operable,
      );
      const attempt = machine[METHODS[layer]](to);
      if (allowed.includes(to)) {
        const stops = ['failed', 'critical_failure', 'decommissioning'].includes(to);
        assert.deepEqual(await attempt, {
          ...before,
          [layer]: to,
          ...(stops ? { operational: 'stopped' } : {}),
        });
      } else {
        const message = new RegExp(`'oven'.*Allowed: ${allowed.join(', ') || 'none'}\\.$`);
        await assert.rejects(attempt, { code: 'INVALID_TRANSITION', message });
        assert.deepEqual([machine.states, machine.history], [before, history]);
      }
    }
  }
});

test('a module never runs unless it is ready and has not failed', async () => {
  const active = [...(await reachable()).keys()].filter((key) => /running|paused/.test(key));
  assert.deepEqual(active.sort(), [
    'ready,paused,degraded',
    'ready,paused,healthy',
    'ready,running,degraded',
    'ready,running,healthy',
  ]);
});

test('changes are told in order, also those that a listener makes, and the history is bounded', async () => {
  const errors = [];
  const machine = new UnifiedStateMachine({ onError: (error) => errors.push(error) });
  const told = [];
  machine.onChange(({ to }) => to === 'running' && machine.transitionHealth('failed', 'too hot'));
  machine.onChange(() => assert.fail('a listener that throws'));
  machine.onChange(({ layer, to, reason }) => told.push([layer, to, reason]));
  await walk(machine, [
    ['lifecycle', 'ready'],
    ['operational', 'running'],
  ]);
  assert.deepEqual(told.slice(1), [
    ['operational', 'running', undefined],
    ['health', 'failed', 'too hot'],
    ['operational', 'stopped', 'too hot'],
  ]);
  assert.equal(errors.length, 4);
  for (let round = 0; round < 100; round++)
    await walk(machine, [
      ['health', 'healthy'],
      ['health', 'degraded'],
    ]);
  assert.deepEqual([machine.history.length, machine.history.at(-1).to], [100, 'degraded']);
});

class Recorder extends OperationalStateMachine {
  ran = [];
  answers = {};
  hook(event) {
    this.ran.push(event);
    return this.answers[event]?.();
  }
}
for (const event of Object.keys(EVENTS)) {
  Recorder.prototype[event] = function () {
    return this.hook(event);
  };
}

const WAYS = { idle: [], running: ['initialize'], paused: ['initialize', 'pause'], stopped: ['stop'] };
const EXPECTED = {
  idle: { initialize: 'running', stop: 'stopped' },
  running: { pause: 'paused', stop: 'stopped' },
  paused: { resume: 'running', stop: 'stopped' },
  stopped: { reset: 'idle' },
};

test('every event in every operational state runs its hook once, or is refused and changes nothing', async () => {
  for (const [state, way] of Object.entries(WAYS)) {
    for (const event of Object.keys(EVENTS)) {
      const component = new Recorder();
      for (const step of way) await component[step]();
      const next = EXPECTED[state][event];
      const message = new RegExp(`Allowed: ${Object.keys(EXPECTED[state]).join(', ')}\\.$`);
      if (next) assert.equal(await component[event](), true);
      else await assert.rejects(component[event](), { code: 'INVALID_TRANSITION', message });
      assert.deepEqual(
        [component.operationalState, component.ran],
        [next ?? state, next ? [...way, event] : way],
      );
    }
  }
});

test('concurrent events queue, and each is judged when its turn comes', async () => {
  const component = new Recorder();
  const gate = deferred();
  component.answers.initialize = () => gate.promise;
  const events = Promise.allSettled([
    component.initialize(),
    component.pause(),
    component.pause(),
    component.resume(),
  ]);
  await new Promise(setImmediate);
  assert.deepEqual([component.operationalState, component.ran], ['idle', ['initialize']]);
  gate.resolve();
  assert.deepEqual(
    (await events).map(({ status }) => status),
    ['fulfilled', 'fulfilled', 'rejected', 'fulfilled'],
  );
  assert.deepEqual(
    [component.operationalState, component.ran],
    ['running', ['initialize', 'pause', 'resume']],
  );
});

test('false leaves the state, a throw fails and stops the component, and nothing vetoes a stop', async () => {
  const component = new Recorder();
  component.answers.initialize = () => false;
  assert.deepEqual(
    [await component.initialize(), component.operationalState, component.healthState],
    [false, 'idle', 'healthy'],
  );
  component.answers.initialize = () => Promise.reject(new Error('no gas'));
  await assert.rejects(component.initialize(), /initialize hook of 'Recorder' failed: no gas/);
  await assert.rejects(component.initialize(), /Allowed: reset\./);
  assert.deepEqual(
    [component.operationalState, component.healthState, component.ran.at(-1)],
    ['stopped', 'failed', 'stop'],
  );
  component.answers = { stop: () => false };
  await component.reset();
  await component.initialize();
  assert.deepEqual(
    [await component.stop(), component.operationalState, component.healthState],
    [false, 'stopped', 'failed'],
  );
});
