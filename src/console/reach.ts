import type { InterfaceDescription } from '../com/manifest.js';
import type { InterfaceOptions } from '../com/options.js';
import { ProtocolType } from '../com/protocol-type.js';
import type { VyraEntity } from '../index.js';

/** These need no settings and stay on this host, so the console takes them up when it must. */
const LOCAL_PROTOCOLS: readonly ProtocolType[] = [ProtocolType.SHARED_MEMORY, ProtocolType.UDS];

/** What it takes to use an interface that raises its security level, or keeps off the console's protocols. */
export function reachOptions(
  entity: VyraEntity,
  { securityLevel, protocols }: InterfaceDescription,
): InterfaceOptions {
  const chain = entity.factory.getFallbackChain('client');
  const local = protocols.filter((protocol) => LOCAL_PROTOCOLS.includes(protocol));
  const needsLocal = local.length > 0 && !protocols.some((protocol) => chain.includes(protocol));
  return {
    ...(securityLevel > entity.securityLevel ? { securityLevel } : {}),
    ...(needsLocal ? { protocols: local } : {}),
  };
}
