import { after, before, describe, it } from 'node:test';
import { refuseUnknownKeys } from '../../base/settings.js';
import { SecurityLevel } from '../../security/levels.js';
import { levelName } from '../../security/options.js';
import { actionCases } from './actions.js';
import { Cell } from './cell.js';
import { brokerRestartCase, lifetimeCases, refusalCases, strangerCase } from './lifetime.js';
import type { ConformanceOptions, ConformanceRig } from './options.js';
import { serviceCases } from './services.js';
import { topicCases } from './topics.js';

const OPTION_NAMES = [
  ...['name', 'protocol', 'securityLevel', 'cannot', 'setUp', 'restartBroker'],
  ...['interfaceOptions', 'largeBytes', 'timeoutMs'],
];
const FEATURES = [
  'services',
  'topics',
  'actions',
  'discovery',
  'replicas',
  'wildcards',
  'keepLast',
  'binary',
];

/**
 * Registers with `node:test` the cases that every provider passes. They use modules whose only protocol
 * is the one under test, and nothing but the public API. No case is ever reported as skipped.
 *
 * ```ts
 * import { providerConformance } from 'vyra-ts/testing';
 *
 * providerConformance({ name: 'Unix sockets', protocol: 'uds' });
 * ```
 */
export function providerConformance<Rig extends ConformanceRig>(options: ConformanceOptions<Rig>): void {
  refuseUnknownKeys('providerConformance', options, OPTION_NAMES);
  const { securityLevel = SecurityLevel.NONE, cannot = [], timeoutMs = 30_000 } = options;
  refuseUnknownKeys('cannot', Object.fromEntries(cannot.map((name) => [name, true])), FEATURES);
  const cases = [
    ...refusalCases(cannot),
    ...serviceCases,
    ...topicCases,
    ...actionCases,
    ...(securityLevel > SecurityLevel.NONE ? [strangerCase] : []),
    ...(options.restartBroker ? [brokerRestartCase] : []),
    ...lifetimeCases,
  ].filter(({ needs }) => !needs.some((feature) => cannot.includes(feature)));

  describe(`${options.name} conforms at security level ${levelName(securityLevel)}`, {
    concurrency: 1,
  }, () => {
    let rig: ConformanceRig | undefined;
    let cell: Cell | undefined;
    before(async () => {
      rig = (await options.setUp?.()) ?? {};
      cell = await Cell.create(options, rig);
    });
    after(async () => {
      try {
        await cell?.close();
      } finally {
        await rig?.close?.();
      }
    });
    for (const { title, run } of cases) it(title, { timeout: timeoutMs * 4 }, () => run(cell as Cell));
  });
}
