import { buildEntity } from 'vyra-ts';
import { z } from 'zod';

const entity = await buildEntity({ moduleName: 'press', description: 'A simulated press' });
const force = await entity.parameters.declare('force_kn', {
  schema: z.number().min(1).max(400),
  default: 100,
});

let strokes = 0;
await entity.factory.createServer('stroke', () => ({ strokes: ++strokes, force_kn: force.value }));
