import type { Settings } from './shared-settings.js';

const DEFAULT_SHUTDOWN_MS = 10_000;
const EXIT_MARGIN_MS = 5000;

/** The environment that hands a module its settings. Programs without our library read the plain variables. */
export function moduleEnvironment(
  { dataDir, ...settings }: Settings,
  moduleId?: string,
): Record<string, string> {
  const variables = {
    VYRA_MODULE_ID: moduleId,
    VYRA_DOMAIN: settings.domain,
    VYRA_RUNTIME_DIR: settings.runtimeDir,
    VYRA_DATA_DIR: dataDir,
    VYRA_ZENOH_CONNECT: [settings.zenoh?.connect ?? []].flat().join(','),
    VYRA_SETTINGS: JSON.stringify(settings),
  };
  return Object.fromEntries(
    Object.entries(variables).filter((pair): pair is [string, string] => Boolean(pair[1])),
  );
}

/** How long a module may take to stop before it is killed. */
export function stopTimeoutMs({ shutdownTimeoutMs = DEFAULT_SHUTDOWN_MS }: Settings): number {
  return shutdownTimeoutMs + EXIT_MARGIN_MS;
}
