import { randomBytes } from 'node:crypto';
import { messageOf } from '../base/errors.js';
import { ProtocolType } from '../com/protocol-type.js';
import { buildEntity, type EntityOptions } from '../index.js';
import { Pace } from './pace.js';

const POLL_MS = 50;

/** One finding of `vyra doctor`. `available` works as far as can be told unused; `off` is not set up, and not needed. */
export interface Finding {
  check: string;
  status: 'ok' | 'available' | 'off' | 'failed';
  detail: string;
}

interface Needs {
  /** The optional packages that it loads. */
  packages?: string[];
  /** How a module comes to use it. */
  usage: string;
}

const DEFAULT_CHAIN: readonly ProtocolType[] = [ProtocolType.ZENOH, ProtocolType.UDS];
/** The others are gateways: trying one would open a port. */
const JOINABLE: readonly ProtocolType[] = [
  ...DEFAULT_CHAIN,
  ProtocolType.ROS2,
  ProtocolType.REDIS,
  ProtocolType.MQTT,
  ProtocolType.SHARED_MEMORY,
];
const NEEDS: Record<(typeof ProtocolType)[keyof typeof ProtocolType], Needs> = {
  zenoh: { usage: 'add it to protocols' },
  uds: { usage: 'add it to protocols' },
  redis: { usage: 'set redis.url or VYRA_REDIS_URL' },
  ros2: { usage: 'set ros2, with a sourced ROS 2 and rclnodejs, or with rmw: zenoh and neither' },
  mqtt: { packages: ['mqtt'], usage: 'set mqtt.url' },
  shared_memory: { packages: ['koffi'], usage: 'add it to protocols' },
  grpc: { packages: ['@grpc/grpc-js', '@grpc/proto-loader', '@grpc/reflection'], usage: 'add it to expose' },
  rest: { usage: 'add it to expose' },
  websocket: { usage: 'add it to expose' },
  modbus: { packages: ['modbus-serial'], usage: 'add a device, or add it to expose' },
  opcua: { packages: ['node-opcua'], usage: 'add a device, or add it to expose' },
};

/** Tries each protocol that the settings use. It contacts no broker that they do not name. */
export async function checkProtocols(options: EntityOptions, timeoutMs: number): Promise<Finding[]> {
  const chain = options.protocols ?? DEFAULT_CHAIN;
  const configured = {
    redis: options.redis ?? process.env.VYRA_REDIS_URL,
    ros2: options.ros2,
    mqtt: options.mqtt,
  };
  const findings = Object.entries(NEEDS).map(
    async ([protocol, { packages = [], usage }]): Promise<Finding> => {
      const used = chain.includes(protocol) || Boolean(configured[protocol as keyof typeof configured]);
      if (used && JOINABLE.includes(protocol))
        return { check: protocol, ...(await tryProtocol(protocol, options, timeoutMs)) };
      const missing = packages.filter((name) => !isInstalled(name));
      if (missing.length > 0) {
        return {
          check: protocol,
          status: used ? 'failed' : 'off',
          detail: `not installed: run npm install ${missing.join(' ')}`,
        };
      }
      const needsSetUp = protocol in configured;
      return {
        check: protocol,
        status: needsSetUp ? 'off' : 'available',
        detail: used ? 'not tried' : `not in use: ${usage}`,
      };
    },
  );
  return Promise.all(findings);
}

/** Sends a message through the protocol, on a key of its own. */
async function tryProtocol(
  protocol: ProtocolType,
  options: EntityOptions,
  timeoutMs: number,
): Promise<Omit<Finding, 'check'>> {
  try {
    await using entity = await buildEntity({
      ...options,
      protocols: [protocol],
      clientOnly: true,
      handleSignals: false,
      logLevel: 'silent',
    });
    const name = `doctor_${randomBytes(6).toString('hex')}`;
    let heard = false;
    await entity.factory.createSubscriber(name, () => {
      heard = true;
    });
    const publisher = await entity.factory.createPublisher(name);
    const pace = new Pace(AbortSignal.timeout(timeoutMs));
    while (!heard && (await pace.turn(POLL_MS))) await publisher.publish({});
    const { up, reason, address } = entity.protocols().find((each) => each.protocol === protocol) ?? {};
    if (up && heard) return { status: 'ok', detail: address ?? 'carried a message' };
    return { status: 'failed', detail: reason ?? `it is up, but carried no message in ${timeoutMs} ms` };
  } catch (error) {
    return { status: 'failed', detail: messageOf(error) };
  }
}

function isInstalled(name: string): boolean {
  try {
    return Boolean(import.meta.resolve(name));
  } catch {
    return false;
  }
}
