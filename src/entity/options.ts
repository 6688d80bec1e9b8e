import type { Logger } from '../base/logger.js';
import type { ProtocolType } from '../com/protocol-type.js';
import type { Provider } from '../com/provider.js';
import type { GrpcOptions } from '../external/grpc/index.js';
import type { MqttOptions } from '../external/mqtt/index.js';
import type { RestOptions } from '../external/rest/index.js';
import type { SharedMemoryOptions } from '../external/shared-memory/index.js';
import type { WebSocketOptions } from '../external/websocket/index.js';
import type { ModbusOptions } from '../industrial/modbus/index.js';
import type { OpcUaOptions } from '../industrial/opcua/index.js';
import type { SecurityOptions } from '../security/options.js';
import type { DbConnectOptions } from '../storage/options.js';
import type { RedisOptions } from '../transports/redis/index.js';
import type { Ros2Options } from '../transports/ros2/index.js';
import type { UdsOptions } from '../transports/uds/index.js';
import type { ZenohOptions } from '../transports/zenoh/index.js';
import type { LogLevel } from './logging-config.js';

/** The settings of each protocol. Those of ROS 2 and Redis also add it to the default chain. */
export interface ProtocolSettings {
  zenoh?: ZenohOptions | undefined;
  ros2?: Ros2Options | undefined;
  redis?: RedisOptions | undefined;
  uds?: UdsOptions | undefined;
  grpc?: GrpcOptions | undefined;
  mqtt?: MqttOptions | undefined;
  rest?: RestOptions | undefined;
  websocket?: WebSocketOptions | undefined;
  sharedMemory?: SharedMemoryOptions | undefined;
  modbus?: ModbusOptions | undefined;
  opcua?: OpcUaOptions | undefined;
}

/** Where Prometheus finds the module's figures, at `/metrics`. */
export interface MetricsOptions {
  port: number;
  /** Default 127.0.0.1. */
  host?: string | undefined;
}

/** What `buildEntity` takes. The environment fills in what is left out: see docs/modules.md. */
export interface EntityOptions extends ProtocolSettings {
  /** What kind of module this is. Several may share a name. */
  moduleName: string;
  /** Default `'0.0.0'`. */
  moduleVersion?: string | undefined;
  /** Unique in the domain. Default: the name. VYRA_MODULE_ID overrides it, so that one file can run as several. */
  moduleId?: string | undefined;
  description?: string | undefined;
  /** Prefixes every key, so that systems can share a network. */
  domain?: string | undefined;
  /** The fallback chain. Default: Zenoh, ROS 2 and Redis if they are configured, then UDS. */
  protocols?: readonly ProtocolType[] | undefined;
  /** Gateways for everything that the module offers. */
  expose?: readonly ProtocolType[] | undefined;
  /** Providers of your own. Each replaces the built-in one of its protocol, or joins the end of the default chain. */
  providers?: readonly Provider[] | undefined;
  security?: SecurityOptions | undefined;
  /** The database behind `entity.storage()`. Default: SQLite, in the data directory. */
  storage?: DbConnectOptions | undefined;
  metrics?: MetricsOptions | undefined;
  /** Through which one user's modules on one host find each other. */
  runtimeDir?: string | undefined;
  /** This module's own files. Default: its id, below VYRA_DATA_DIR or `.vyra`. */
  dataDir?: string | undefined;
  /** A module that is silent for this long is gone. Default 5000. */
  leaseMs?: number | undefined;
  /** The largest body. Default 64 MiB. */
  maxMessageBytes?: number | undefined;
  /** How long `close` waits for calls, goals and hooks. Default 10,000. */
  shutdownTimeoutMs?: number | undefined;
  logLevel?: LogLevel | undefined;
  /** Takes the place of the built-in log. */
  logger?: Logger | undefined;
  /** For tools: it is not listed and has no built-in interfaces, and any number may run under one id. */
  clientOnly?: boolean | undefined;
  /** Whether SIGINT and SIGTERM close it and end the process. Default true. */
  handleSignals?: boolean | undefined;
  /** Where the VYRA_ variables are read. Default `process.env`. */
  env?: Readonly<Record<string, string | undefined>> | undefined;
}
