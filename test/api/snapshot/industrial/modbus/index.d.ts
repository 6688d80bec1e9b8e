export { publishTags, type TagHost } from '../publish-tags.js';
export { Quality, type Reading } from '../reading.js';
export type { LinkStatus, TagSource, WriteOptions } from '../tag-source.js';
export { ModbusClient, type ModbusClientOptions, type ModbusTag } from './client.js';
export type { ModbusArea, ModbusType, ModbusValue } from './layout.js';
export { type ModbusOptions, ModbusProvider } from './provider.js';
export type { ModbusRegister, ModbusServerRegister } from './register-list.js';
