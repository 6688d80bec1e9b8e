export { AccessLevel, SecurityLevel } from './levels.js';
export type { HmacKey, SecurityOptions } from './options.js';
export { SecurityManager, type SecurityManagerOptions } from './security-manager.js';
