import { InterfaceError, VyraError } from '../../base/errors.js';
import { refuseUnknownKeys } from '../../base/settings.js';

/** Settings of the ROS 2 provider. */
export interface Ros2Options {
  /** `'installed'` (default) uses the sourced ROS 2 through rclnodejs. `'zenoh'` speaks to rmw_zenoh with no ROS. */
  rmw?: 'installed' | 'zenoh';
  /** Default `ROS_DOMAIN_ID`, else 0. */
  domainId?: number;
  /** Default: the module id, with `_` for what ROS 2 forbids. */
  nodeName?: string;
  /** The node's namespace, below which relative `ros2.name`s lie. Default `/`. */
  namespace?: string;
  /** With `rmw: 'zenoh'`: the routers. Default `tcp/127.0.0.1:7447`. */
  connect?: string | string[];
  /** With `rmw: 'zenoh'`: folders with .msg, .srv and .action files. Each is a package, or holds packages. */
  typePaths?: string[];
}

/** Quality of service. A subscriber follows its publishers in what it leaves out. */
export interface Ros2Qos {
  /** Default `'reliable'`. */
  reliability?: 'reliable' | 'best_effort';
  /** Default `'volatile'`, and `'transient_local'` for a `keepLast` publisher. */
  durability?: 'volatile' | 'transient_local';
  /** How many messages are queued or kept. Default 100; 1 for a transient-local publisher; 1000 for a service. */
  depth?: number;
}

/** Makes an interface a native ROS 2 topic, service or action. */
export interface Ros2InterfaceOptions {
  /** Such as `std_srvs/srv/SetBool`. */
  type: string;
  /** The ROS 2 name, such as `/cmd_vel`. Default: `/` and the interface's key. */
  name?: string;
  /** For topics and services. */
  qos?: Ros2Qos;
}

declare module '../../com/provider.js' {
  interface ProtocolOptions {
    ros2?: Ros2InterfaceOptions;
  }
}

const MAX_DOMAIN_ID = 232;
const MAX_DEPTH = 5000;
/** What rmw allows for a topic. */
const MAX_NAME_LENGTH = 247;

const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';
const isTextList = (value: unknown): boolean => Array.isArray(value) && value.every(isText);
const isBetween = (value: unknown, least: number, most: number): boolean =>
  Number.isInteger(value) && (value as number) >= least && (value as number) <= most;

function check(name: string, value: unknown, fits: boolean, wanted: string): void {
  if (value === undefined || fits) return;
  const found = typeof value === 'string' ? `'${value}'` : String(value);
  throw new InterfaceError('INVALID_CONFIG', `${name} must be ${wanted}, not ${found}.`);
}

function checkChoice(name: string, value: unknown, ...choices: string[]): void {
  check(name, value, choices.includes(value as string), choices.map((each) => `'${each}'`).join(' or '));
}

/** @internal */
export function checkOptions(options: Ros2Options): void {
  refuseUnknownKeys('ros2', options, ['rmw', 'domainId', 'nodeName', 'namespace', 'connect', 'typePaths']);
  const { rmw, domainId, nodeName, namespace, connect, typePaths } = options;
  checkChoice('ros2.rmw', rmw, 'installed', 'zenoh');
  check('ros2.domainId', domainId, isBetween(domainId, 0, MAX_DOMAIN_ID), `from 0 to ${MAX_DOMAIN_ID}`);
  const isNodeName = typeof nodeName === 'string' && /^[A-Za-z_]\w{0,254}$/.test(nodeName);
  check('ros2.nodeName', nodeName, isNodeName, 'letters, digits and underscores, with no digit first');
  check('ros2.namespace', namespace, typeof namespace === 'string', 'a text');
  check(
    'ros2.connect',
    connect,
    isText(connect) || (isTextList(connect) && connect?.length !== 0),
    'an endpoint or a list of endpoints',
  );
  check('ros2.typePaths', typePaths, isTextList(typePaths), 'a list of folders');
  const problem = namespaceOf(options) === '/' ? undefined : nameProblem(namespaceOf(options));
  if (problem)
    throw new VyraError('INVALID_CONFIG', `ROS 2 forbids the namespace '${namespace}': ${problem}.`);
  if (rmw !== 'zenoh' && (connect !== undefined || typePaths !== undefined)) {
    throw new VyraError(
      'INVALID_CONFIG',
      "ros2.connect and ros2.typePaths need rmw: 'zenoh'. An installed ROS 2 brings its own links and types.",
    );
  }
}

/** @internal Who the node is. */
export interface NodeIdentity {
  readonly name: string;
  readonly namespace: string;
  readonly domainId: number;
}

/** @internal */
export function nodeIdentity(options: Ros2Options, moduleId: string): NodeIdentity {
  const fromEnvironment = process.env.ROS_DOMAIN_ID?.trim() || '0';
  const domainId = options.domainId ?? Number(fromEnvironment);
  check(
    'ROS_DOMAIN_ID',
    fromEnvironment,
    isBetween(domainId, 0, MAX_DOMAIN_ID),
    `from 0 to ${MAX_DOMAIN_ID}`,
  );
  const name = options.nodeName ?? moduleId.replace(/\W/g, '_').replace(/^\d/, 'module_$&');
  return { name, namespace: namespaceOf(options), domainId };
}

function namespaceOf({ namespace = '/' }: Ros2Options): string {
  return namespace.startsWith('/') ? namespace : `/${namespace}`;
}

/** @internal */
export function checkInterfaceOptions(options: Ros2InterfaceOptions): void {
  refuseUnknownKeys('ros2', options, ['type', 'name', 'qos']);
  const { type, name, qos = {} } = options;
  check('ros2.type', type ?? 'left out', isText(type), "a type name such as 'std_msgs/msg/String'");
  check('ros2.name', name, isText(name), "a name such as '/cmd_vel'");
  refuseUnknownKeys('ros2.qos', qos, ['reliability', 'durability', 'depth']);
  checkChoice('ros2.qos.reliability', qos.reliability, 'reliable', 'best_effort');
  checkChoice('ros2.qos.durability', qos.durability, 'volatile', 'transient_local');
  check('ros2.qos.depth', qos.depth, isBetween(qos.depth, 1, MAX_DEPTH), `from 1 to ${MAX_DEPTH}`);
}

/** @internal The absolute ROS 2 name of an interface. `reserve` leaves room for the names below an action's. */
export function rosName(key: string, given: string | undefined, node: NodeIdentity, reserve = 0): string {
  const base = node.namespace === '/' ? '' : node.namespace;
  let name = given ?? `/${key}`;
  if (name.startsWith('~/')) name = `${base}/${node.name}${name.slice(1)}`;
  else if (!name.startsWith('/')) name = `${base}/${name}`;
  const problem = nameProblem(name, reserve);
  if (!problem) return name;
  const remedy =
    given === undefined
      ? "Rename it, or give it a ROS 2 name with ros2: { name: '/…' }."
      : 'Change ros2.name.';
  throw new InterfaceError('INVALID_CONFIG', `ROS 2 forbids the name '${name}': ${problem}. ${remedy}`);
}

function nameProblem(name: string, reserve = 0): string | undefined {
  if (name.includes('*')) return 'it has no wildcards';
  const forbidden = /[^\w/]/u.exec(name)?.[0];
  if (forbidden) return `'${forbidden}' is not a letter, a digit or an underscore`;
  if (/\/(\/|$)/.test(name)) return 'a part between slashes is empty';
  const numeric = /\/(\d\w*)/.exec(name)?.[1];
  if (numeric) return `the part '${numeric}' starts with a digit`;
  const limit = MAX_NAME_LENGTH - reserve;
  return name.length > limit ? `it is longer than ${limit} characters` : undefined;
}
