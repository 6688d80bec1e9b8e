import { GoalScheduler } from 'vyra-ts/goals';
import { entityOptions, obeyInput, settings, whenDatabaseAnswers } from './setup.js';

obeyInput();
await whenDatabaseAnswers(() =>
  GoalScheduler.start({
    character: 'foreman',
    storage: settings.storage,
    callTimeoutMs: 2500,
    moduleTimeoutMs: 2500,
    entity: entityOptions('foreman', true),
  }),
);
