import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type {
  ClientSession,
  EndpointDescription,
  NodeId,
  OPCUAClient,
  OPCUAClientOptions,
  UserIdentityInfo,
} from 'node-opcua';
import { messageOf, VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import { ignore } from '../../base/waiting.js';
import { namesLoopback } from '../loopback.js';
import type { OpcUaClientOptions } from './client-options.js';
import { type Identity, readCertificate } from './identity.js';
import type { Library } from './library.js';
import { formatNodeName, type NodeName } from './node-name.js';
import { MODE_NAMES, POLICY_NAMES } from './security.js';

export const DEFAULT_TIMEOUT_MS = 3000;
const MIN_CONNECT_TIMEOUT_MS = 15_000;
const GOODBYE_MS = 1000;
const NAMESPACE_ARRAY = 'i=2255';

/**
 * One connection and its session, from first byte to last. node-opcua's own reconnection stays off: it holds
 * requests back and sends them later, and it keeps node ids whose namespace index may have changed.
 */
export class Session {
  api!: ClientSession;
  namespaces: string[] = [];
  private readonly ending = new AbortController();
  private readonly clients: OPCUAClient[] = [];
  private readonly transports: Array<{ _socket?: Socket | null }> = [];
  private readonly pending = new Set<(error: VyraError) => void>();
  private released: Promise<unknown> = Promise.resolve();

  constructor(
    readonly library: Library,
    private readonly identity: Identity,
    private readonly options: OpcUaClientOptions,
  ) {}

  /** Aborts, with the reason as text, when the session is over. */
  get signal(): AbortSignal {
    return this.ending.signal;
  }

  get timeoutMs(): number {
    return this.options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  }

  async connect(): Promise<void> {
    await this.limit(this.handshake(), Math.max(MIN_CONNECT_TIMEOUT_MS, this.timeoutMs));
    await this.refreshNamespaces();
  }

  /** Also shows that the server is still there. */
  async refreshNamespaces(): Promise<void> {
    const { statusCode, value } = await this.limit(
      this.api.read({ nodeId: NAMESPACE_ARRAY, attributeId: 13 }),
    );
    if (!statusCode.isGood()) throw new Error(`reading its namespaces gave ${statusCode.name}`);
    const namespaces = value.value as string[];
    if (this.namespaces.some((uri, index) => namespaces[index] !== uri))
      throw new Error('its namespaces changed');
    this.namespaces = namespaces;
  }

  resolve({ namespace, identifier }: NodeName): NodeId {
    const index = this.namespaces.indexOf(namespace);
    const { NodeId: Id, NodeIdType, coerceNodeId } = this.library;
    if (index < 0) {
      const hint = didYouMean(namespace, this.namespaces) || ` It has ${this.namespaces.join(', ')}.`;
      throw new VyraError('NOT_FOUND', `The server has no namespace ${namespace}.${hint}`);
    }
    if (identifier.startsWith('s=')) return new Id(NodeIdType.STRING, identifier.slice(2), index);
    return coerceNodeId(`ns=${index};${identifier}`);
  }

  nameOf(nodeId: NodeId & { namespaceUri?: string | null }): string {
    const identifier = this.library.NodeId.prototype.toString.call(nodeId).replace(/^ns=\d+;/, '');
    return formatNodeName({
      namespace: nodeId.namespaceUri || (this.namespaces[nodeId.namespace] ?? ''),
      identifier,
    });
  }

  /** Waits for a request that has been sent. If no answer comes, its outcome is unknown. */
  limit<T>(request: Promise<T>, timeoutMs = this.timeoutMs): Promise<T> {
    return new Promise((resolve, reject) => {
      const settle = (error: unknown, value?: T): void => {
        this.pending.delete(settle);
        clearTimeout(timer);
        if (error) reject(error);
        else resolve(value as T);
      };
      const late = (): void =>
        settle(new VyraError('TIMEOUT', `no answer within ${timeoutMs} ms`, { outcome: 'unknown' }));
      // After a stall the timer fires before the answer that came meanwhile is read.
      const timer = setTimeout(() => setImmediate(late), timeoutMs);
      this.pending.add(settle);
      request.then((value) => settle(undefined, value), settle);
      if (this.signal.aborted) settle(this.lost());
    });
  }

  /** Cuts the connection at once. The reset discards what the kernel would deliver when the cable is back. */
  end(reason: string): void {
    if (this.signal.aborted) return;
    this.ending.abort(reason);
    for (const fail of this.pending) fail(this.lost());
    for (const { _socket: socket } of this.transports) {
      if (socket?.connecting || socket?.writableEnded) socket.destroy(new Error(reason));
      else if (socket && !socket.destroyed) socket.resetAndDestroy();
    }
    this.released = Promise.allSettled(this.clients.map((client) => client.disconnect()));
  }

  /** Closes the session first if it can, since a PLC has room for only a few. */
  async close(): Promise<void> {
    if (this.api && !this.signal.aborted) await this.limit(this.api.close(true), GOODBYE_MS).catch(ignore);
    this.end('the client was closed');
    await Promise.race([this.released, sleep(GOODBYE_MS, undefined, { ref: false })]);
  }

  private lost(): VyraError {
    return new VyraError('LOST', `the link was lost: ${this.signal.reason}`, { outcome: 'unknown' });
  }

  private async handshake(): Promise<void> {
    const { url } = this.options;
    const scout = await this.openChannel({});
    const endpoint = this.choose(await scout.getEndpoints());
    const { securityMode, securityPolicyUri, serverCertificate } = endpoint;
    let client = scout;
    if (securityMode !== this.library.MessageSecurityMode.None) {
      await scout.disconnect();
      await this.identity.demandTrust(serverCertificate);
      client = await this.openChannel({
        securityMode,
        securityPolicy: securityPolicyUri ?? '',
        serverCertificate,
      }).catch((cause) => {
        throw new Error(
          `${url} refused the secure channel. Have it trust ${this.identity.certificateFile}. (${oneLine(cause)})`,
        );
      });
    }
    client.on('close', () => this.end('the server closed it'));
    client.on('connection_lost', () => this.end('the server closed it'));
    this.api = await client.createSession(this.user());
  }

  private async openChannel(security: OPCUAClientOptions): Promise<OPCUAClient> {
    const { library, identity } = this;
    this.signal.throwIfAborted();
    const client = library.OPCUAClient.create({
      applicationName: this.options.name ?? 'vyra',
      applicationUri: identity.applicationUri,
      clientCertificateManager: identity.manager,
      certificateFile: identity.certificateFile,
      privateKeyFile: identity.privateKeyFile,
      connectionStrategy: { maxRetry: 0 },
      // A server behind NAT or in a container advertises a name that we cannot reach.
      endpointMustExist: false,
      requestedSessionTimeout: 30_000,
      defaultTransactionTimeout: Math.max(60_000, 2 * this.timeoutMs),
      transportFactory: {
        create: (settings) => {
          const transport = library.defaultClientTransportFactory.create(settings);
          this.transports.push(transport as object);
          return transport;
        },
      },
      ...security,
    });
    this.clients.push(client);
    await client.connect(this.options.url);
    if (this.signal.aborted) await client.disconnect();
    this.signal.throwIfAborted();
    return client;
  }

  /** Never a weaker mode than was asked for. */
  private choose(endpoints: EndpointDescription[]): EndpointDescription {
    const { url, securityPolicy } = this.options;
    const mode =
      this.options.securityMode ?? (namesLoopback(new URL(url).hostname) ? 'none' : 'sign_and_encrypt');
    const policies = mode === 'none' ? ['None'] : securityPolicy ? [securityPolicy] : POLICY_NAMES;
    const offers = endpoints.map(
      (endpoint) =>
        `${this.library.MessageSecurityMode[endpoint.securityMode]} with ${endpoint.securityPolicyUri?.split('#')[1]}`,
    );
    for (const policy of policies) {
      const endpoint = endpoints[offers.indexOf(`${MODE_NAMES[mode]} with ${policy}`)];
      if (endpoint) return endpoint;
    }
    throw new Error(
      `securityMode is ${mode}, but the server offers only ${[...new Set(offers)].join(', ')}. Set securityMode and securityPolicy to match`,
    );
  }

  private user(): UserIdentityInfo {
    const { username, password = '', userCertificate, userKey } = this.options;
    const { UserName, Certificate, Anonymous } = this.library.UserTokenType;
    if (username) return { type: UserName, userName: username, password };
    if (!userCertificate || !userKey) return { type: Anonymous };
    return {
      type: Certificate,
      certificateData: readCertificate(userCertificate).raw,
      privateKey: readFileSync(userKey, 'utf8'),
    };
  }
}

/** node-opcua's messages run over several lines. */
export function oneLine(error: unknown): string {
  return messageOf(error).replace(/\s+/g, ' ').trim().replace(/\.$/, '');
}
