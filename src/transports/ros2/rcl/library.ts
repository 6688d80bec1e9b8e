import { execFile } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { ProtocolUnavailableError } from '../../../base/errors.js';
import { loadOptionalPeer } from '../../../base/optional-peer.js';

const PACKAGE = 'rclnodejs@~2.2.0';
const OTHER_ROUTE = "To reach an rmw_zenoh system with no ROS installed, set ros2: { rmw: 'zenoh' }.";

/** A native object of rcl. */
export interface Handle {
  release(): void;
}

export interface RclQos {
  history: number;
  depth: number;
  reliability: number;
  durability: number;
  liveliness: number;
  avoidRosNameSpaceConventions: boolean;
}

export interface TopicEndpointInfo {
  node_name: string;
  node_namespace: string;
  endpoint_gid: number[];
  topic_type: string;
  topic_type_hash?: { version: number; value: Buffer };
  qos_profile: Pick<RclQos, 'reliability' | 'durability'>;
}

/** Package, kind and name. */
export type TypeParts = [string, string, string];

type TakeRequest = (owner: Handle, struct: Buffer) => Handle | undefined;
type TakeResponse = (owner: Handle, struct: Buffer) => number | undefined;
type SendRequest = (owner: Handle, struct: Buffer) => number;
type SendResponse = (owner: Handle, header: Handle, struct: Buffer) => void;

/**
 * The native addon of rclnodejs, which mirrors rcl. Its JavaScript layer takes serialized messages only for
 * topics; below it, services and actions can use them too, so that both routes share one codec.
 */
export interface Binding
  extends Record<`actionTake${'Goal' | 'Cancel' | 'Result'}Request`, TakeRequest>,
    Record<`actionSend${'Goal' | 'Cancel' | 'Result'}Response`, SendResponse>,
    Record<`actionSend${'Goal' | 'Cancel' | 'Result'}Request`, SendRequest>,
    Record<`actionTake${'Goal' | 'Cancel' | 'Result'}Response`, TakeResponse> {
  serialize(...args: [...TypeParts, struct: Buffer]): Buffer;
  deserialize(...args: [...TypeParts, cdr: Buffer, struct: Buffer]): void;
  createPublisher(node: Handle, ...args: [...TypeParts, topic: string, qos: RclQos]): Handle;
  publishRawMessage(publisher: Handle, cdr: Buffer): void;
  getSubscriptionCount(publisher: Handle): number;
  createSubscription(node: Handle, ...args: [...TypeParts, topic: string, options: { qos: RclQos }]): Handle;
  rclTakeRaw(subscription: Handle): Buffer | undefined;
  rclTakeWithInfo(subscription: Handle, struct: Buffer): { source_timestamp: bigint } | undefined;
  createService(node: Handle, name: string, type: string, packageName: string, qos: RclQos): Handle;
  rclTakeRequest(service: Handle, node: Handle, struct: Buffer): Handle | undefined;
  sendResponse(service: Handle, struct: Buffer, header: Handle): void;
  createClient(node: Handle, name: string, type: string, packageName: string, qos: RclQos): Handle;
  sendRequest: SendRequest;
  rclTakeResponse: TakeResponse;
  serviceServerIsAvailable(node: Handle, client: Handle): boolean;
  actionCreateServer(
    node: Handle,
    clock: Handle,
    name: string,
    type: string,
    packageName: string,
    ...rest: [...qos: RclQos[], resultTimeoutSeconds: number]
  ): Handle;
  actionPublishFeedback(server: Handle, struct: Buffer): void;
  actionCreateClient(node: Handle, name: string, type: string, packageName: string, ...qos: RclQos[]): Handle;
  actionServerIsAvailable(node: Handle, client: Handle): boolean;
  actionTakeFeedback(client: Handle, struct: Buffer): boolean | undefined;
  actionTakeStatus(client: Handle, struct: Buffer): boolean | undefined;
  /** Absent before ROS 2 Iron. */
  countServices?(node: Handle, name: string): number;
}

/** The lists from which the executor builds its wait set. */
export type WaitList = '_subscriptions' | '_services' | '_clients' | '_actionServers' | '_actionClients';

export interface RclNode extends Record<WaitList, Array<{ handle: Handle; _handle: Handle }>> {
  readonly handle: Handle;
  execute(ready: Handle[]): void;
  syncHandles(): void;
  spin(timeoutMs: number): void;
  createGuardCondition(callback: () => void): { trigger(): void };
  getClock(): { handle: Handle };
  getRMWImplementationIdentifier(): string;
  getPublishersInfoByTopic(topic: string): TopicEndpointInfo[];
  getSubscriptionsInfoByTopic(topic: string): TopicEndpointInfo[];
  getServiceNamesAndTypes(): Array<{ name: string; types: string[] }>;
  resolveServiceName(name: string): string;
}

export interface RclContext {
  shutdown(): void;
}

export interface Rclnodejs {
  Context: { new (domainId: bigint): RclContext; _instances: RclContext[] };
  Node: new (name: string, namespace: string, context: RclContext, options: object) => RclNode;
  init(context: RclContext, argv: string[]): Promise<void>;
  removeSignalHandlers(): void;
}

export interface RclLibrary {
  readonly rclnodejs: Rclnodejs;
  readonly binding: Binding;
}

const require = createRequire(import.meta.url);

/** Rejects with the reason and the remedy if ROS 2 or rclnodejs is missing. */
export async function loadRcl(): Promise<RclLibrary> {
  if (!process.env.AMENT_PREFIX_PATH) {
    throw new ProtocolUnavailableError(
      `No ROS 2 installation is sourced: AMENT_PREFIX_PATH is not set. Source its setup.bash before Node starts. ${OTHER_ROUTE}`,
    );
  }
  const entry = await loadOptionalPeer('ROS 2', PACKAGE, async () => require.resolve('rclnodejs'));
  if (!loadedBinding()) await probeAddon(dirname(dirname(entry)));
  const loadedByUser = entry in require.cache;
  const rclnodejs = await loadOptionalPeer('ROS 2', PACKAGE, async () => {
    const loaded = require(entry);
    return (loaded.default ?? loaded) as Rclnodejs;
  });
  // Its handler would destroy the node before the module has stopped.
  if (!loadedByUser) rclnodejs.removeSignalHandlers();
  const binding = loadedBinding();
  if (typeof binding?.rclTakeWithInfo !== 'function') {
    throw new ProtocolUnavailableError(
      `This release of rclnodejs is not supported. Run: npm install ${PACKAGE}`,
    );
  }
  return { rclnodejs, binding };
}

function loadedBinding(): Binding | undefined {
  const path = Object.keys(require.cache).find((each) => /rclnodejs[^/\\]*\.node$/.test(each));
  return path === undefined ? undefined : require.cache[path]?.exports;
}

/** If its addon does not load, rclnodejs deletes it and compiles for minutes. So another process tries first. */
async function probeAddon(root: string): Promise<void> {
  const prebuilds = join(root, 'prebuilds', `${process.platform}-${process.arch}`);
  const candidates = [
    join(root, 'build', 'Release', 'rclnodejs.node'),
    ...(existsSync(prebuilds) ? readdirSync(prebuilds) : [])
      .filter((name) => name.startsWith(`${process.env.ROS_DISTRO}-`) && name.includes('-node-'))
      .map((name) => join(prebuilds, name)),
  ];
  const addon = candidates.find((path) => existsSync(path));
  const problem = addon === undefined ? 'it is not built' : await loadProblem(addon);
  if (problem === undefined) return;
  throw new ProtocolUnavailableError(
    `The native addon of rclnodejs does not load: ${problem}. Source the ROS 2 installation that it was built for, or run: npm rebuild rclnodejs`,
  );
}

function loadProblem(addon: string): Promise<string | undefined> {
  const script =
    'try { require(process.argv[1]) } catch (error) { console.log(error.message); process.exit(1) }';
  return new Promise((resolve) => {
    const options = { env: { ...process.env, NODE_OPTIONS: '' }, timeout: 60_000 };
    execFile(process.execPath, ['--eval', script, addon], options, (error, output) =>
      resolve(error ? output.trim() || error.message : undefined),
    );
  });
}
