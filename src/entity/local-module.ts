import { messageOf, VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import { didYouMean } from '../base/near-match.js';
import type { Host } from '../com/host.js';
import type { LocalModule } from '../com/local-module.js';
import type { Manifest } from '../com/manifest.js';

/** A module's interfaces as values, for gateways. `host` is asked late, because it is made with this. */
export function localModule(host: () => Host, manifest: () => Manifest, changes: Listeners): LocalModule {
  return {
    manifest,
    onChange: (listener) => changes.add(listener),
    async call(name, request, origin) {
      const { catalog, moduleId } = host();
      const [entry] = catalog.offered(name);
      if (entry?.invoke && entry.describe()) return entry.invoke(request, origin);
      const services = manifest().interfaces.filter(({ kind }) => kind === 'service');
      const hint = didYouMean(
        name,
        services.map((service) => service.name),
      );
      throw new VyraError('NOT_FOUND', `'${moduleId}' has no service '${name.slice(0, 200)}'.${hint}`);
    },
    listen(name, listener) {
      const { catalog, logger } = host();
      const onError = (error: unknown): void =>
        logger.error(`A gateway failed on ${name}: ${messageOf(error)}`);
      const taps = catalog.taps.get(name) ?? new Listeners(onError);
      catalog.taps.set(name, taps);
      const unsubscribe = taps.add(listener);
      const kept = catalog.offered(name)[0]?.kept?.();
      if (kept) listener(kept.message, kept.publishedAt);
      return () => {
        unsubscribe();
        if (taps.size === 0 && catalog.taps.get(name) === taps) catalog.taps.delete(name);
      };
    },
  };
}
