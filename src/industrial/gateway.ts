import { InterfaceError } from '../base/errors.js';
import type { Declaration, ProviderPublisher } from '../com/provider.js';
import { Quality } from './reading.js';

export const NOTHING: Declaration = { close(): void {} };

/** A topic that a server takes from the module itself, so that no packet need be made for it. */
export function passivePublisher(close: () => void = () => {}): ProviderPublisher {
  return { matched: false, mayBeHeard: false, publish(): void {}, close };
}

export function serverOnly(protocol: string, client: string, key: string): Promise<never> {
  const remedy = `To read or command a device, list it under devices in vyra.yaml, or use ${client}.`;
  return Promise.reject(
    new InterfaceError(
      'UNSUPPORTED',
      `${protocol} offers a module's own interfaces and cannot reach ${key}. ${remedy}`,
    ),
  );
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' &&
    value !== null &&
    [Object.prototype, null].includes(Object.getPrototypeOf(value))
  );
}

/** The quality that a message states, as a device's readings do. */
export function statedQuality(message: unknown): Quality | undefined {
  if (!isPlainObject(message) || !('value' in message)) return undefined;
  return Object.values(Quality).find((quality) => quality === message.quality);
}

/** The module's parameters arrive as this kept topic. */
export const PARAMETERS_TOPIC = '_vyra/parameters';
export const SET_PARAMETER = '_vyra/parameters/set';
