import { hasWildcard, keyMatches } from '../../../base/key-pattern.js';
import type { InterfaceUse, Manifest } from '../../../com/manifest.js';
import { protocolText } from '../format.js';

/** All that one module uses of another. */
export interface Link {
  from: string;
  to: string;
  uses: InterfaceUse[];
  /** `unused` while no protocol carries it, and `broken` once either end is gone. */
  state: 'up' | 'unused' | 'broken';
  /** Its protocols, or else its state. */
  label: string;
}

/** Who talks to whom: each use, matched with the modules that offer its key. */
export function linksOf(manifests: readonly Manifest[], gone: ReadonlySet<string>): Link[] {
  const offers = new Map<string, string[]>();
  for (const { moduleId, interfaces } of manifests) {
    for (const { kind, key, name, namespace } of interfaces) {
      const keys = new Set([key, ...(namespace ? [`${namespace}/${name}`] : [])]);
      for (const each of keys)
        offers.set(`${kind}/${each}`, [...(offers.get(`${kind}/${each}`) ?? []), moduleId]);
    }
  }
  const offering = (pattern: string): string[] =>
    hasWildcard(pattern)
      ? [...offers].flatMap(([key, ids]) => (keyMatches(pattern, key) ? ids : []))
      : (offers.get(pattern) ?? []);
  const links = new Map<string, Pick<Link, 'from' | 'to' | 'uses'> & { protocols: string[] }>();
  for (const { moduleId: from, uses } of manifests) {
    for (const use of uses) {
      for (const to of new Set(offering(`${use.kind}/${use.key}`))) {
        if (to === from) continue;
        const link = links.get(`${from} ${to}`) ?? { from, to, uses: [], protocols: [] };
        links.set(`${from} ${to}`, link);
        if (!link.uses.some(({ key }) => key === use.key)) link.uses.push(use);
        if (use.protocol && !link.protocols.includes(use.protocol)) link.protocols.push(use.protocol);
      }
    }
  }
  return [...links.values()].map(({ protocols, ...link }) => {
    const state =
      gone.has(link.from) || gone.has(link.to) ? 'broken' : protocols.length > 0 ? 'up' : 'unused';
    return {
      ...link,
      state,
      label:
        state === 'up' ? protocols.map(protocolText).join(', ') : state === 'broken' ? 'Broken' : 'Quiet',
    };
  });
}
