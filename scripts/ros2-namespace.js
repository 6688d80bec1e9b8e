// DDS finds its peers by multicast, so whatever uses it runs in a network namespace with nothing but loopback.
import { networkInterfaces } from 'node:os';
import { ensureRos } from './ros2-setup.js';

const ENTER = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$@"';

/** The command line and environment that run a program in a new namespace, with ROS 2 sourced. */
export function isolatedRos(argv) {
  const env = {
    ...ensureRos(),
    VYRA_ROS2_ISOLATED: '1',
    // Shared memory would reach beyond the namespace.
    FASTDDS_BUILTIN_TRANSPORTS: 'UDPv4',
    FASTDDS_DEFAULT_PROFILES_FILE: undefined,
    ROS_AUTOMATIC_DISCOVERY_RANGE: 'SYSTEM_DEFAULT',
    ROS_DISCOVERY_SERVER: undefined,
    ROS_DOMAIN_ID: '7',
    ROS_STATIC_PEERS: undefined,
  };
  return { command: ['unshare', '--net', 'sh', '-c', ENTER, 'sh', ...argv], env };
}

/** Whether this process was started that way. */
export function isIsolated() {
  return process.env.VYRA_ROS2_ISOLATED === '1' && Object.keys(networkInterfaces()).join() === 'lo';
}
