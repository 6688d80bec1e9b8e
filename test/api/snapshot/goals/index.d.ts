export { CharacterClient, type GoalWaitOptions } from './character-client.js';
export type { Clock } from './clock.js';
export { GoalScheduler } from './goal-scheduler.js';
export type { GoalSchedulerOptions, ModelOptions, Recipe } from './options.js';
export type * from './protocol.js';
