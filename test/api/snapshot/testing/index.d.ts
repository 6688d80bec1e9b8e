export type { ConformanceFeature, ConformanceModule, ConformanceOptions, ConformanceRig, } from './conformance/options.js';
export { providerConformance } from './conformance/suite.js';
export { createTestSystem, type TestModuleOptions, type TestSystem } from './test-system.js';
