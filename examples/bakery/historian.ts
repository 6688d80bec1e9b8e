import { buildEntity } from 'vyra-ts';
import { column, DbManipulator, defineTable } from 'vyra-ts/storage';
import { z } from 'zod';

const DAY_MS = 86_400_000;

const readings = defineTable('tb_readings', {
  id: column.integer().primaryKey().autoIncrement(),
  at: column.timestamp().index(),
  celsius: column.float(),
});

const entity = await buildEntity({
  moduleName: 'historian',
  moduleVersion: '1.0.0',
  description: "Stores the oven's readings",
});
const keepDays = await entity.parameters.declare('keep_days', {
  description: 'How long readings are kept',
  schema: z.int().min(1),
  default: 7,
  persistent: true,
});

const db = await entity.storage();
await db.createTables([readings]);
const data = new DbManipulator(db);

let lastCelsius: number | undefined;
await entity.factory.createSubscriber(
  'temperature',
  async ({ value }) => {
    if (value === lastCelsius) return;
    await data.insert(readings, { at: new Date(), celsius: value });
    await data.delete(readings, { at: { lt: new Date(Date.now() - keepDays.value * DAY_MS) } });
    lastCelsius = value;
  },
  { moduleId: 'oven_1', message: z.object({ value: z.number() }) },
);

await entity.factory.createServer(
  'get_readings',
  async ({ limit }) => ({
    readings: (await data.find(readings, {}, { orderBy: { id: 'desc' }, limit })).rows,
  }),
  {
    description: "The latest changes of the oven's temperature, newest first",
    request: z.object({ limit: z.int().min(1).max(10_000).default(10) }),
    readOnly: true,
  },
);
