import { messageOf, ProtocolUnavailableError, systemCode } from './errors.js';

/** Loads a library that is not installed by default; if it is missing, the error gives the command. */
export async function loadOptionalPeer<T>(
  purpose: string,
  packages: string,
  load: () => Promise<T>,
): Promise<T> {
  try {
    return await load();
  } catch (cause) {
    const missing = systemCode(cause)?.endsWith('MODULE_NOT_FOUND');
    const problem = missing ? 'is not installed' : `failed to load (${messageOf(cause)})`;
    throw new ProtocolUnavailableError(
      `${purpose} needs a library that ${problem}. Run: npm install ${packages}`,
      { cause },
    );
  }
}
