import { bodyText } from '../../base/packet.js';
import { type Frame, FrameError, FrameType } from './frames.js';

export const WIRE_VERSION = 1;
export const MAX_HELLO_BYTES = 4096;
const INSTANCE_ID = /^[0-9a-f]{16}$/;

/** The first frame in each direction. Its layout and its `vyra` field are the same in every version. */
export interface Hello {
  /** The version of the wire format. */
  readonly vyra: number;
  readonly instanceId: string;
  readonly moduleId: string;
  /** The sender drops a link that is silent for this long. */
  readonly leaseMs: number;
  /** The sender takes no larger body. */
  readonly maxMessageBytes: number;
}

/** The other side speaks another version. Trying again cannot help. */
export class VersionError extends FrameError {}

/** @throws FrameError */
export function parseHello({ type, packet }: Frame): Hello {
  const hello = (type === FrameType.HELLO && parseJson(bodyText(packet))) || {};
  const { vyra, instanceId, moduleId, leaseMs, maxMessageBytes } = hello as Record<keyof Hello, unknown>;
  if (typeof vyra !== 'number') throw new FrameError('it did not start with a handshake');
  if (vyra !== WIRE_VERSION) {
    throw new VersionError(
      `it speaks version ${vyra} of the socket protocol, and this module version ${WIRE_VERSION}. Run both with the same release of vyra-ts`,
    );
  }
  const named = typeof moduleId === 'string' && /^[\w-]+$/.test(moduleId);
  const identified = typeof instanceId === 'string' && INSTANCE_ID.test(instanceId);
  if (!named || !identified || !isPositive(leaseMs) || !isPositive(maxMessageBytes)) {
    throw new FrameError('its handshake is malformed');
  }
  return { vyra, instanceId, moduleId, leaseMs, maxMessageBytes };
}

function isPositive(value: unknown): value is number {
  return typeof value === 'number' && value > 0;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
