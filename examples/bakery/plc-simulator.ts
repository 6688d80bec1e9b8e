// Stands in for the PLC of the bakery's proofing cabinet. A real one needs only plc-tags.csv and its address.
import { buildEntity, ProtocolType } from 'vyra-ts';
import { z } from 'zod';

const TICK_MS = 200;
const ROOM_CELSIUS = 20;

const entity = await buildEntity({
  moduleName: 'plc_simulator',
  moduleVersion: '1.0.0',
  description: "Simulates the proofing cabinet's PLC as a Modbus server",
  expose: [ProtocolType.MODBUS],
  modbus: {
    url: `tcp://127.0.0.1:${process.env.BAKERY_PLC_PORT || 15020}`,
    caller: 'plc_1',
    registers: [
      { address: 40001, type: 'int16', scale: 0.1, parameter: 'setpoint', writable: true },
      { address: '00001', parameter: 'steam', writable: true },
      { address: 30001, type: 'int16', scale: 0.1, topic: 'sensors', field: 'celsius' },
      { address: 30002, type: 'float32', wordOrder: 'little', topic: 'sensors', field: 'humidity' },
      { address: 10001, topic: 'sensors', field: 'ready' },
    ],
  },
});

const setpoint = await entity.parameters.declare('setpoint', {
  schema: z.number().min(0).max(250),
  default: 30,
  persistent: false,
});
const steam = await entity.parameters.declare('steam', {
  schema: z.boolean(),
  default: true,
  persistent: false,
});
const sensors = await entity.factory.createPublisher('sensors', { keepLast: true });

let celsius = ROOM_CELSIUS;
let humidity = 50;
async function scan() {
  celsius += (Math.max(setpoint.value, ROOM_CELSIUS) - celsius) * 0.1;
  humidity += ((steam.value ? 80 : 50) - humidity) * 0.05;
  await sensors.publish({ celsius, humidity, ready: Math.abs(setpoint.value - celsius) < 1 });
}

await scan();
const timer = setInterval(() => scan().catch((error) => entity.publishError(error)), TICK_MS);
entity.onClose(async () => clearInterval(timer));
