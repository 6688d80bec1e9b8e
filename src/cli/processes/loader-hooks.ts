import type { ResolveHook } from 'node:module';

const LENT_PACKAGES = /^(vyra-ts|zod)(\/|$)/;
const OWN_TYPESCRIPT = /^file:(?!.*\/node_modules\/).*\.ts(\?|$)/;

/**
 * Lets a lone file run, with no package.json and nothing installed: TypeScript is always an ES module,
 * so that top-level await works, and the command lends its own `vyra-ts` and `zod` where there is none.
 */
export const resolve: ResolveHook = async (specifier, context, nextResolve) => {
  try {
    const resolved = await nextResolve(specifier, context);
    return OWN_TYPESCRIPT.test(resolved.url) ? { ...resolved, format: 'module' } : resolved;
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ERR_MODULE_NOT_FOUND';
    if (!missing || !LENT_PACKAGES.test(specifier)) throw error;
    return nextResolve(specifier, { ...context, parentURL: import.meta.url });
  }
};
