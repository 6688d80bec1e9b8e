import { InterfaceError, VyraError } from '../../base/errors.js';
import { bareHost, hostAndPort } from '../../base/hosts.js';
import { MAX_TIMER_MS, refuseUnknownKeys } from '../../base/settings.js';
import { type Pem, readTlsFiles, type TlsFiles } from '../../base/tls-files.js';
import type { InterfaceInfo } from '../../com/provider.js';

/** At most once, at least once, or exactly once, for as long as the link stands. */
export type MqttQos = 0 | 1 | 2;

/** Where the MQTT broker is, and how to log in. */
export interface MqttOptions {
  /** `mqtt://[user:password@]host[:port]`, or `mqtts://` for TLS. Default `mqtt://127.0.0.1:1883`. */
  url?: string;
  username?: string;
  password?: string;
  /** Must differ from every other client's. Default: random for each start. */
  clientId?: string;
  /** 5, the default, or `'3.1.1'`, which MQTT itself numbers 4. */
  protocolVersion?: 5 | 4 | '3.1.1';
  /** For the topics that name none. Default 0. */
  qos?: MqttQos;
  /** Certificates for an `mqtts://` URL. */
  tls?: TlsFiles;
  /** A broker that is silent for this long is gone. Default: three quarters of the module's `leaseMs`. */
  timeoutMs?: number;
}

/** What one interface says to MQTT, as `mqtt: { qos: 1 }`. */
export interface MqttInterfaceOptions {
  /** For a publisher, the QoS that it sends with. For a subscriber, the highest that it takes (default 2). */
  qos?: MqttQos;
  /** For a server: a message with no response topic runs it too, and gets no answer. */
  oneWay?: boolean;
  /** For a client: the server is no VYRA module, so calls go out without knowing that it is there. */
  foreign?: boolean;
}

declare module '../../com/provider.js' {
  interface ProtocolOptions {
    /** Settings for MQTT. */
    mqtt?: MqttInterfaceOptions;
  }
}

/** @internal Checked options. */
export interface MqttSettings {
  /** Holds no secret. */
  readonly address: string;
  readonly version: 4 | 5;
  readonly qos: MqttQos;
  readonly clientId: string | undefined;
  readonly timeoutMs: number;
  readonly driver: Pem & {
    protocol: 'mqtt' | 'mqtts';
    host: string;
    port: number;
    username: string | undefined;
    password: string | undefined;
  };
}

const TEXT_OPTIONS = ['url', 'username', 'password', 'clientId'] as const;

/** @internal Throws INVALID_CONFIG. */
export function mqttSettings(options: MqttOptions, defaultTimeoutMs: number): MqttSettings {
  refuseUnknownKeys('mqtt', options, [...TEXT_OPTIONS, 'protocolVersion', 'qos', 'tls', 'timeoutMs']);
  const mistyped = TEXT_OPTIONS.find((name) => typeof (options[name] ?? '') !== 'string');
  if (mistyped) throw invalid(`option ${mistyped} must be text: put it in quotes`);
  const { protocolVersion = 5, qos = 0, timeoutMs = defaultTimeoutMs, tls = {} } = options;
  if (![5, 4, '3.1.1'].includes(protocolVersion)) throw invalid("protocolVersion must be 5 or '3.1.1'");
  if (!isQos(qos)) throw invalid('qos must be 0, 1 or 2');
  if (typeof timeoutMs !== 'number' || !(timeoutMs > 0 && timeoutMs <= MAX_TIMER_MS)) {
    throw invalid('timeoutMs must be a number above 0');
  }
  const url = parseUrl(options.url ?? 'mqtt://127.0.0.1');
  const { protocol, host, port } = url;
  if (protocol === 'mqtt' && (tls?.caFile || tls?.certFile)) throw invalid('TLS files need an mqtts:// url');
  const username = options.username ?? url.username;
  const password = options.password ?? url.password;
  if (password !== undefined && username === undefined) throw invalid('password needs a username');
  return {
    address: `${protocol}://${hostAndPort(host, port)}`,
    version: protocolVersion === 5 ? 5 : 4,
    qos,
    clientId: options.clientId || undefined,
    timeoutMs,
    driver: { protocol, host, port, username, password, ...readTlsFiles('mqtt', tls) },
  };
}

/** @internal Throws INVALID_CONFIG. */
export function interfaceOptions({ name, options: { mqtt = {} } }: InterfaceInfo): MqttInterfaceOptions {
  refuseUnknownKeys(`mqtt of '${name}'`, mqtt, ['qos', 'oneWay', 'foreign']);
  const wrong = (problem: string): VyraError =>
    new InterfaceError('INVALID_CONFIG', `'${name}': ${problem}.`);
  if (!isQos(mqtt.qos ?? 0)) throw wrong('mqtt.qos must be 0, 1 or 2');
  for (const flag of ['oneWay', 'foreign'] as const) {
    if (typeof (mqtt[flag] ?? false) !== 'boolean') throw wrong(`mqtt.${flag} must be true or false`);
  }
  return mqtt;
}

function parseUrl(text: string): MqttSettings['driver'] {
  try {
    const { protocol, hostname, port, username, password, pathname, search, hash } = new URL(text.trim());
    const secure = protocol === 'mqtts:';
    if ((secure || protocol === 'mqtt:') && hostname && pathname.length < 2 && !search && !hash) {
      return {
        protocol: secure ? 'mqtts' : 'mqtt',
        host: bareHost(hostname),
        port: Number(port) || (secure ? 8883 : 1883),
        username: decodeURIComponent(username) || undefined,
        password: decodeURIComponent(password) || undefined,
      };
    }
  } catch {
    // The parser's own error would quote the password.
  }
  throw invalid(
    'url must look like mqtt[s]://[user:password@]host[:port], with special characters percent-encoded',
  );
}

function isQos(value: unknown): boolean {
  return value === 0 || value === 1 || value === 2;
}

function invalid(problem: string): VyraError {
  return new VyraError('INVALID_CONFIG', `The MQTT ${problem}.`);
}
