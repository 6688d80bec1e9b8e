import { GoalScheduler } from 'vyra-ts/goals';
import { entityOptions, obeyInput, settings, whenDatabaseAnswers } from './setup.js';

obeyInput();
await whenDatabaseAnswers(() =>
  GoalScheduler.start({
    character: 'foreman',
    storage: settings.storage,
    callTimeoutMs: 1500,
    moduleTimeoutMs: 300,
    entity: entityOptions('foreman', true),
  }),
);
