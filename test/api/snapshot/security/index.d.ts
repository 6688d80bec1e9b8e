export { AccessLevel, SecurityLevel } from './levels.js';
export type { HmacKey, SecurityOptions } from './options.js';
export { createSecurityContext, SecurePublisher, type SecurityContextOptions } from './secure-publisher.js';
export { SecurityManager, type SecurityManagerOptions } from './security-manager.js';
