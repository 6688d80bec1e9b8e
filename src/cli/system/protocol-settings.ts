import { type ZodType, z } from 'zod';
import type { TlsFiles } from '../../base/tls-files.js';
import type { ProtocolSettings } from '../../entity/options.js';
import type { GatewayTlsOptions, GrpcOptions } from '../../external/grpc/index.js';
import type { MqttOptions } from '../../external/mqtt/index.js';
import type { RestOptions } from '../../external/rest/index.js';
import type { SharedMemoryOptions } from '../../external/shared-memory/index.js';
import type { WebSocketOptions } from '../../external/websocket/index.js';
import type { ModbusOptions } from '../../industrial/modbus/index.js';
import { lineShape } from '../../industrial/modbus/settings.js';
import type { OpcUaOptions } from '../../industrial/opcua/index.js';
import { serverOptionsSchema as opcUaSchema } from '../../industrial/opcua/server-options.js';
import { DBTYPE, type DbConnectOptions } from '../../storage/options.js';
import type { RedisOptions } from '../../transports/redis/index.js';
import type { Ros2Options } from '../../transports/ros2/index.js';
import type { UdsOptions } from '../../transports/uds/index.js';
import type { SessionOptions, ZenohTlsOptions } from '../../zenoh/config.js';
import { count, flag, id, port, type Shape, section, text, texts, whole } from './section.js';

// These say which keys there are and of what kind, so that a mistake is found with its line before
// anything starts. What the values may be is for each protocol to judge.

function tlsFiles(path: ZodType<string>): Shape<TlsFiles> {
  return { caFile: path, certFile: path, keyFile: path };
}

function clientTls(path: ZodType<string>): ZodType {
  return z.union([flag, section<TlsFiles>(tlsFiles(path))]);
}

export function storageSection(path: ZodType<string>): ZodType {
  return section<DbConnectOptions>({
    url: text,
    dbType: z.enum(DBTYPE),
    dbPath: z.union([z.literal(':memory:'), path]),
    host: text,
    port,
    username: text,
    password: text,
    database: text,
    tls: clientTls(path),
    poolSize: count,
    timeoutMs: count,
  });
}

export function protocolShapes(path: ZodType<string>): Shape<ProtocolSettings> {
  const login = { url: text, username: text, password: text, timeoutMs: count };
  const mesh = { queueBytes: count, linkWaitMs: whole };
  const gateway = {
    port,
    host: text,
    tls: section<GatewayTlsOptions>({ ...tlsFiles(path), mutual: flag }),
    tokens: z.record(id, text),
    queueBytes: count,
    url: text,
    urls: z.record(id, text),
    token: text,
  };
  const webGateway = { ...gateway, allowedHosts: texts, allowedOrigins: texts };
  return {
    zenoh: section<Omit<SessionOptions, 'logger' | 'runtimeDir'>>({
      mode: z.enum(['peer', 'client', 'router']),
      connect: texts,
      listen: texts,
      id: text,
      scoutingMulticast: flag,
      scoutingAddress: text,
      gossip: flag,
      hostDiscovery: flag,
      timeoutMs: count,
      leaseMs: count,
      maxMessageBytes: count,
      queueBytes: count,
      tls: section<ZenohTlsOptions>({ ...tlsFiles(path), mutual: flag, verifyName: flag }),
    }),
    uds: section<UdsOptions>(mesh),
    sharedMemory: section<SharedMemoryOptions>({
      ...mesh,
      ringBytes: count,
      minBytes: whole,
      directory: path,
    }),
    redis: section<RedisOptions>({
      ...login,
      host: text,
      port,
      db: whole,
      tls: clientTls(path),
      sentinel: section({ name: text, addresses: texts, username: text, password: text }),
    }),
    mqtt: section<MqttOptions>({
      ...login,
      tls: section<TlsFiles>(tlsFiles(path)),
      clientId: text,
      protocolVersion: z.literal([5, 4, '3.1.1']),
      qos: z.literal([0, 1, 2]),
    }),
    ros2: section<Ros2Options>({
      rmw: z.enum(['installed', 'zenoh']),
      domainId: whole,
      nodeName: text,
      namespace: text,
      connect: texts,
      typePaths: z.array(path),
    }),
    grpc: section<GrpcOptions>({ ...gateway, socket: path }),
    rest: section<RestOptions>(webGateway),
    websocket: section<WebSocketOptions>(webGateway),
    modbus: section<ModbusOptions>({
      ...lineShape,
      caller: id,
      registers: z.array(z.record(text, z.unknown())),
    }),
    opcua: section<OpcUaOptions>({ ...opcUaSchema.shape, pkiDir: path, trustedCertificates: z.array(path) }),
  };
}
