import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';
import { segmentDir } from './support.js';

for (const [name, securityLevel, settings] of [
  ['Shared memory', SecurityLevel.NONE, {}],
  ['Shared memory with every body in the ring', SecurityLevel.HMAC, { minBytes: 0 }],
  [
    'Shared memory with a ring too small for some',
    SecurityLevel.DIGITAL_SIGNATURE,
    { minBytes: 0, ringBytes: 65_536 },
  ],
]) {
  const sharedMemory = { ...settings, directory: segmentDir() };
  providerConformance({
    name,
    protocol: 'shared_memory',
    securityLevel,
    setUp: () => ({ settings: () => ({ sharedMemory }) }),
  });
}
