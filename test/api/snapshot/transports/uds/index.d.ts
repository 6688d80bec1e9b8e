export type { UdsOptions } from './mesh-provider.js';
export { UdsProvider } from './uds-provider.js';
