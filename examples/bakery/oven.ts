import { setTimeout as sleep } from 'node:timers/promises';
import {
  buildEntity,
  type GoalHandle,
  OperationalStateMachine,
  remoteActionServer,
  remotePublisher,
  remoteService,
} from 'vyra-ts';
import { z } from 'zod';

const ROOM_CELSIUS = 20;
const COOLING_PER_SECOND = 4;
const TICK_MS = 250;

const Heat = z.object({ target: z.number().min(30).max(250).describe('°C') });
const Status = z.object({ celsius: z.number(), target: z.number().nullable() });

const entity = await buildEntity({
  moduleName: 'oven',
  moduleVersion: '1.0.0',
  description: 'A simulated deck oven',
});
const heatingRate = await entity.parameters.declare('heating_rate', {
  description: 'How fast it heats, in °C a second',
  schema: z.number().min(1).max(1000),
  default: 40,
});

export class Oven extends OperationalStateMachine {
  private celsius = ROOM_CELSIUS;
  private target: number | null = null;

  override initialize() {
    entity.publishNews(`Ready, at ${this.celsius} °C`);
  }

  override pause() {
    this.switchOff();
  }

  override stop() {
    this.switchOff();
  }

  @remoteService({
    name: 'get_status',
    description: 'The temperature and its target',
    response: Status,
    readOnly: true,
  })
  getStatus() {
    return { celsius: this.celsius, target: this.target };
  }

  @remoteService({
    name: 'switch_off',
    description: 'Let it cool',
    response: Status,
    idempotent: true,
    anyState: true,
  })
  switchOff() {
    if (this.target !== null) entity.publishNews('Switched off');
    this.target = null;
    return this.getStatus();
  }

  @remotePublisher({
    name: 'temperature',
    description: 'Four readings a second',
    message: z.object({ value: z.number(), unit: z.string() }),
    keepLast: true,
  })
  async publishTemperature() {
    return { value: this.celsius, unit: '°C' };
  }

  @remoteActionServer.execute({
    name: 'heat',
    description: 'Reach a temperature, then hold it',
    goal: Heat,
    feedback: z.object({ celsius: z.number(), percent: z.number() }),
    result: Status,
  })
  async heat(handle: GoalHandle<z.infer<typeof Heat>>) {
    const { target } = handle.goal;
    const distance = target - this.celsius;
    this.target = target;
    // A goal that is canceled must not leave the heater on.
    handle.signal.addEventListener('abort', () => this.switchOff());
    while (this.celsius !== target) {
      await sleep(TICK_MS, undefined, { signal: handle.signal });
      if (this.target === null) throw new Error('The oven was switched off.');
      const percent = Math.round(100 * (1 - (target - this.celsius) / distance));
      await handle.publishFeedback({ celsius: this.celsius, percent });
    }
    entity.publishNews(`Holding ${target} °C`);
    return this.getStatus();
  }

  /** The physics: one tick of heating or cooling. It goes on in every state. */
  async simulate() {
    const warmest = this.celsius + (heatingRate.value * TICK_MS) / 1000;
    const coolest = this.celsius - (COOLING_PER_SECOND * TICK_MS) / 1000;
    this.celsius = Math.min(warmest, Math.max(coolest, this.target ?? ROOM_CELSIUS));
    await this.publishTemperature();
  }
}

const oven = new Oven();
await entity.setInterfaces([oven]);
const ticks = setInterval(() => oven.simulate().catch((error) => entity.publishError(error)), TICK_MS);
entity.onClose(async () => clearInterval(ticks));
