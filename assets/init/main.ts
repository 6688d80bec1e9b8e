import { buildEntity } from 'vyra-ts';
import { Counter } from './counter.js';

const entity = await buildEntity({ moduleName: 'counter', moduleVersion: '0.1.0' });
await entity.setInterfaces([new Counter()]);
entity.logger.info(`Ready. In another terminal, try: npx vyra call ${entity.moduleId}/add amount=2`);
