export { publishTags, type TagHost } from '../publish-tags.js';
export { Quality, type Reading } from '../reading.js';
export type { LinkStatus, TagSource, WriteOptions } from '../tag-source.js';
export { OpcUaClient } from './client.js';
export type { OpcUaClientOptions, OpcUaNode, OpcUaTag } from './client-options.js';
export { OpcUaProvider } from './provider.js';
export type { OpcUaSecurityMode } from './security.js';
export type { OpcUaOptions } from './server-options.js';
