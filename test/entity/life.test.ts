import assert from 'node:assert/strict';
import { test } from 'node:test';
import { OperationalStateMachine, remoteActionServer, remotePublisher, remoteService } from 'vyra-ts';
import { errorsOf, modulesFor, recordingLogger, systemFor, untilCanceled } from '../support/modules.js';
import { deferred, until } from '../support/wait.js';

class Oven extends OperationalStateMachine {
  log = [];
  ready = () => true;

  async initialize() {
    this.log.push('initialize');
    await this.announce();
    return this.ready();
  }

  stop() {
    this.log.push('stop');
  }

  @remotePublisher()
  async announce() {
    return 'warming up';
  }

  @remoteService()
  open() {
    this.log.push('open');
  }

  @remoteService({ readOnly: true })
  look() {
    return 'fine';
  }

  @remoteService({ anyState: true })
  vent() {
    return 'vented';
  }

  @remoteActionServer.execute()
  async heat(handle) {
    this.log.push('heating');
    await untilCanceled(handle);
    await new Promise(setImmediate);
    this.log.push('heater off');
  }

  @remoteActionServer.execute({ onPause: 'continue' })
  async hold(handle) {
    await until(() => handle.paused);
    this.log.push('holding');
    await handle.waitWhilePaused();
    return 'went on';
  }
}

async function cell(t) {
  const [entity, panel] = await modulesFor(t, ['oven', 'panel']);
  const component = new Oven();
  await entity.setInterfaces([component]);
  const oven = await panel.remote('oven');
  const startHeating = async () => {
    const goal = await oven.heat({});
    await until(() => component.log.at(-1) === 'heating');
    return goal;
  };
  return {
    entity,
    panel,
    component,
    oven,
    startHeating,
    send: (event) => panel.transition(event, { moduleId: 'oven' }),
  };
}

test('an entity runs once built, and a call that comes early waits for initialize', async (t) => {
  const [entity, panel] = await modulesFor(t, ['oven', 'panel']);
  assert.deepEqual(entity.states, { lifecycle: 'ready', operational: 'running', health: 'healthy' });
  const component = new Oven();
  const gate = deferred();
  component.ready = () => gate.promise;
  const call = (await panel.remote('oven')).open();
  const setting = entity.setInterfaces([component]);
  await until(async () => (await panel.manifestOf('oven')).states.operational === 'idle');
  gate.resolve(true);
  await Promise.all([setting, call]);
  assert.deepEqual([component.log, component.operationalState], [['initialize', 'open'], 'running']);
});

test('an initialize that returns false leaves the module idle until it is asked again', async (t) => {
  const [entity, panel] = await modulesFor(t, ['oven', 'panel']);
  const component = new Oven();
  component.ready = () => false;
  await entity.setInterfaces([component]);
  const oven = await panel.remote('oven');
  await assert.rejects(oven.open(), { code: 'REJECTED', message: /is idle/ });
  await assert.rejects(panel.transition('reset', { moduleId: 'oven' }), {
    code: 'INVALID_TRANSITION',
    outcome: 'not-run',
    message: /Allowed: initialize, stop/,
  });
  await assert.rejects(panel.transition('constructor', { moduleId: 'oven' }), { code: 'INVALID_TRANSITION' });
  component.ready = () => true;
  assert.equal((await panel.transition('initialize', { moduleId: 'oven' })).operational, 'running');
  assert.match(errorsOf(entity)[0], /initialize hook of 'oven' returned false/);
});

test('outside RUNNING only readOnly and anyState services answer', async (t) => {
  const { component, oven, send } = await cell(t);
  for (const event of ['pause', 'stop', 'reset']) {
    await send(event);
    await assert.rejects(oven.open(), {
      code: 'REJECTED',
      outcome: 'not-run',
      message: /oven\/open is refused: 'oven' is/,
    });
    await assert.rejects(oven.heat({}), { code: 'REJECTED', outcome: 'not-run' });
    assert.deepEqual([await oven.look(), await oven.vent()], ['fine', 'vented']);
  }
  await send('initialize');
  await oven.open();
  assert.deepEqual(component.log, ['initialize', 'stop', 'initialize', 'open']);
});

test('a pause cancels goals, except of an action that handles it', async (t) => {
  const { component, oven, startHeating, send } = await cell(t);
  const holding = await oven.hold({});
  const heating = await startHeating();
  await send('pause');
  assert.ok(component.log.includes('heater off'));
  assert.equal((await heating.result).status, 'canceled');
  await until(() => component.log.includes('holding'));
  await send('resume');
  assert.deepEqual(await holding.result, { status: 'succeeded', result: 'went on' });
});

test('a failure aborts goals and runs stop once, after them, and only a reset clears it', async (t) => {
  const { entity, component, oven, startHeating, send } = await cell(t);
  const goal = await startHeating();
  await entity.stateMachine.transitionHealth('failed', 'too hot');
  const { status, error } = await goal.result;
  assert.deepEqual([status, error.message], ['aborted', "The module 'oven' failed."]);
  await assert.rejects(oven.open(), /has failed/);
  await assert.rejects(send('resume'), /Allowed: reset\./);
  assert.deepEqual(await send('reset'), { lifecycle: 'ready', operational: 'idle', health: 'healthy' });
  assert.deepEqual(component.log, ['initialize', 'heating', 'heater off', 'stop']);
});

test('closing cancels goals, tells their callers, then runs stop and the clean-ups once', async (t) => {
  const { entity, component, startHeating } = await cell(t);
  const goal = await startHeating();
  entity.onClose(() => component.log.push('clean-up'));
  entity.onClose(() => component.log.push('withdrawn'))();
  await Promise.all([entity.close(), entity.close()]);
  assert.deepEqual(component.log, ['initialize', 'heating', 'heater off', 'stop', 'clean-up']);
  assert.equal((await goal.result).status, 'canceled');
  assert.equal(entity.states.lifecycle, 'decommissioned');
  await assert.rejects(
    entity.factory.createServer('late', () => {}),
    { code: 'CLOSED' },
  );
});

test('a service or a goal may stop its own module without a deadlock', async (t) => {
  const logger = recordingLogger();
  const entity = await (await systemFor(t)).module('belt', { logger });
  const log = [];
  class Belt extends OperationalStateMachine {
    stop() {
      log.push('stop');
    }
    @remoteService()
    async halt() {
      await this.stop();
      return this.operationalState;
    }
    @remoteActionServer.execute()
    async trip() {
      await this.stop();
    }
  }
  await entity.setInterfaces([new Belt()]);
  const belt = await entity.remote('belt');
  assert.equal(await belt.halt(), 'stopped');
  await entity.transition('reset');
  await entity.transition('initialize');
  assert.equal((await (await belt.trip({})).result).status, 'canceled');
  assert.deepEqual([log, logger.lines.filter((line) => line.startsWith('warn'))], [['stop', 'stop'], []]);
});

test("a plain component's hooks run too, but a service named like one is only a service", async (t) => {
  const [entity] = await modulesFor(t, ['belt']);
  const log = [];
  class Belt {
    initialize() {
      log.push('initialize');
    }
    @remoteService()
    stop() {
      log.push('stop service');
    }
  }
  await entity.setInterfaces([new Belt()]);
  await (await entity.remote('belt')).stop();
  assert.equal(entity.states.operational, 'running');
  await entity.close();
  assert.deepEqual(log, ['initialize', 'stop service']);
});

test('health is DEGRADED while any cause lasts, also across a reset', async (t) => {
  const [entity] = await modulesFor(t, ['oven']);
  entity.setDegraded('probe', 'The probe is silent.');
  entity.setDegraded('fan', 'The fan is slow.');
  entity.setDegraded('probe', undefined);
  assert.equal(entity.states.health, 'degraded');
  await entity.stateMachine.transitionHealth('failed');
  await entity.transition('reset');
  await until(() => entity.states.health === 'degraded');
  entity.setDegraded('fan', undefined);
  assert.equal(entity.states.health, 'healthy');
});
