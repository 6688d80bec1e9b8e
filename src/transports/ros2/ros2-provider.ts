import { statSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { InterfaceError, ProviderError, VyraError } from '../../base/errors.js';
import type { ActionEndpoint, NativeActionCaller } from '../../com/local-module.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  Presence,
  Provider,
  ProviderCaller,
  ProviderCallerOptions,
  ProviderCapabilities,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import type { Middleware } from './middleware.js';
import { RosActionCaller } from './native/action-caller.js';
import { NativeActionServer } from './native/action-server.js';
import { NativeNode, valuePacket } from './native/native-node.js';
import { nativeCaller, nativeServer } from './native/services.js';
import { NativeSubscriber, nativePublisher } from './native/topics.js';
import {
  checkInterfaceOptions,
  checkOptions,
  type NodeIdentity,
  nodeIdentity,
  type Ros2Options,
  rosName,
} from './options.js';
import { Tunnel } from './tunnel/tunnel.js';
import { TypeCatalog } from './types/catalog.js';
import { COMMON_TYPES } from './types/common-types.js';

const LONGEST_ACTION_SUFFIX = '/_action/cancel_goal';

interface Started {
  readonly node: NativeNode;
  readonly identity: NodeIdentity;
  readonly types: TypeCatalog;
}

/**
 * Makes a module a ROS 2 node. An interface with `ros2: { type }` is a native topic, service or action.
 * Any other travels between our own modules inside a stock message type.
 */
export class Ros2Provider implements Provider {
  readonly protocol: ProtocolType = ProtocolType.ROS2;
  readonly capabilities: ProviderCapabilities = { services: true, topics: true, headers: true };
  readonly presence: Presence = {
    announce: async (key) => (await this.tunnel()).presence.announce(key),
    watch: async (pattern, onChange) => (await this.tunnel()).presence.watch(pattern, onChange),
  };
  private readonly natives = new Set<Declaration>();
  private started: Started | undefined;
  private untyped: { tunnel: Tunnel; ready: Promise<Tunnel> } | undefined;
  private closing: Promise<void> | undefined;

  constructor(private readonly options: Ros2Options = {}) {
    checkOptions(options);
  }

  async initialize(context: ProviderContext): Promise<void> {
    const identity = nodeIdentity(this.options, context.moduleId);
    const types = typeCatalog(this.options);
    const middleware = await this.openMiddleware(identity, context);
    if (this.closing) return middleware.close();
    this.started = { node: new NativeNode(middleware, context), identity, types };
    let reported: string | undefined | null = null;
    const reportStatus = (): void => {
      const { downReason: reason, address } = middleware;
      if (reason === reported) return;
      reported = reason;
      context.setStatus(reason === undefined ? { up: true, address } : { up: false, reason, address });
    };
    middleware.changes.add(reportStatus);
    reportStatus();
  }

  /** What keeps this module's typed interfaces from their peers now: other QoS, other types, rival servers. */
  mismatches(): InterfaceError[] {
    return this.started?.node.mismatches() ?? [];
  }

  isNative(info: InterfaceInfo): boolean {
    return info.kind !== 'internal' && info.options.ros2 !== undefined;
  }

  async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    if (!this.isNative(options.info)) return (await this.tunnel()).publisher(key, options);
    const { node, types, name, type } = this.native(key, options.info);
    return this.keep(nativePublisher(node, name, types.message(type), options));
  }

  async subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration> {
    if (!this.isNative(info)) return (await this.tunnel()).subscribe(pattern, receive, info);
    const { node, types, name, type } = this.native(pattern, info);
    return this.keep(
      new NativeSubscriber(node, name, types.message(type), info, (value, origin) =>
        receive(pattern, valuePacket(value), origin),
      ),
    );
  }

  async serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration> {
    if (!this.isNative(info)) return (await this.tunnel()).serve(key, handle, info);
    const { node, types, name, type } = this.native(key, info);
    return this.keep(nativeServer(node, name, types.service(type), handle, info));
  }

  async caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller> {
    if (!this.isNative(options.info)) return (await this.tunnel()).caller(key, options);
    const { node, types, name, type } = this.native(key, options.info);
    return this.keep(nativeCaller(node, name, types.service(type), options));
  }

  async serveAction(key: string, endpoint: ActionEndpoint, info: InterfaceInfo): Promise<Declaration> {
    if (!this.isNative(info)) return { close: () => {} };
    const { node, types, name, type } = this.native(key, info);
    return this.keep(new NativeActionServer(node, name, types.action(type), endpoint));
  }

  async actionCaller(key: string, options: ProviderCallerOptions): Promise<NativeActionCaller> {
    const { node, types, name, type } = this.native(key, options.info);
    return this.keep(new RosActionCaller(node, name, types.action(type), options));
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private async shutDown(): Promise<void> {
    await this.untyped?.tunnel.close();
    for (const declaration of this.natives) declaration.close();
    this.started?.node.close();
    await this.started?.node.middleware.close();
  }

  private async openMiddleware(identity: NodeIdentity, context: ProviderContext): Promise<Middleware> {
    if (this.options.rmw === 'zenoh') {
      const { ZenohMiddleware } = await import('./zenoh/zenoh-middleware.js');
      return ZenohMiddleware.open(identity, this.options.connect, context);
    }
    const { RclMiddleware } = await import('./rcl/rcl-middleware.js');
    return RclMiddleware.open(identity, context.logger);
  }

  private running(): Started {
    if (this.started && !this.closing) return this.started;
    throw new ProviderError('CLOSED', 'The ros2 provider is closed, or was never initialized.');
  }

  /** Started on first use, so that a module with only typed interfaces adds nothing else to the graph. */
  private tunnel(): Promise<Tunnel> {
    const { middleware, context } = this.running().node;
    if (!this.untyped) {
      const carrier = new TypeCatalog({ directories: [], texts: COMMON_TYPES, remedy: '' }).message(
        'std_msgs/UInt8MultiArray',
      );
      const tunnel = new Tunnel(middleware, carrier);
      // The status is the middleware's, and is reported with or without a tunnel.
      const quiet: ProviderContext = Object.create(context, { setStatus: { value: () => {} } });
      this.untyped = { tunnel, ready: tunnel.initialize(quiet).then(() => tunnel) };
    }
    return this.untyped.ready;
  }

  private native(key: string, info: InterfaceInfo): Started & { name: string; type: string } {
    const started = this.running();
    const { ros2 = { type: '' } } = info.options;
    checkInterfaceOptions(ros2);
    if (
      info.kind === 'action'
        ? ros2.qos
        : info.kind === 'service' && ros2.qos?.durability === 'transient_local'
    ) {
      const rule =
        info.kind === 'action'
          ? 'An action takes no ros2.qos'
          : 'A service cannot be transient_local, which would repeat old calls';
      throw new InterfaceError('INVALID_CONFIG', `${rule}. Remove it from '${info.name}'.`);
    }
    const reserve = info.kind === 'action' ? LONGEST_ACTION_SUFFIX.length : 0;
    return { ...started, name: rosName(key, ros2.name, started.identity, reserve), type: ros2.type };
  }

  /** Closes it with the provider, if its owner has not. */
  private keep<T extends Declaration>(declaration: T): T {
    const close = declaration.close.bind(declaration);
    declaration.close = () => (this.natives.delete(declaration) ? close() : undefined);
    this.natives.add(declaration);
    return declaration;
  }
}

function typeCatalog({ rmw, typePaths = [] }: Ros2Options): TypeCatalog {
  const installed = (process.env.AMENT_PREFIX_PATH ?? '')
    .split(delimiter)
    .filter((prefix) => prefix !== '')
    .map((prefix) => join(prefix, 'share'));
  // Only the installed files are sure to describe the compiled types, whose memory they size.
  if (rmw !== 'zenoh') {
    return new TypeCatalog({
      directories: installed,
      // ROS 2 Humble lacks this one, which matters only to the hash of a service.
      texts: new Map([...COMMON_TYPES].filter(([name]) => name.startsWith('service_msgs/'))),
      compiled: true,
      remedy: 'Build its package and source it before Node starts.',
    });
  }
  const own = typePaths.map((path) => resolve(path));
  const missing = own.find((path) => !statSync(path, { throwIfNoEntry: false })?.isDirectory());
  if (missing)
    throw new VyraError('INVALID_CONFIG', `ros2.typePaths names ${missing}, which is not a folder.`);
  return new TypeCatalog({
    directories: [...own, ...installed],
    texts: COMMON_TYPES,
    remedy: "Add its package's folder to ros2.typePaths.",
  });
}
