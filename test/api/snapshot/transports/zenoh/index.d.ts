export * from '../../zenoh/index.js';
export { type ZenohOptions, ZenohProvider } from './provider.js';
