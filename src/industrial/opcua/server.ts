import { createHash, timingSafeEqual } from 'node:crypto';
import { hostname as machineName } from 'node:os';
import { join } from 'node:path';
import type { OPCUAServer } from 'node-opcua';
import { ProviderError } from '../../base/errors.js';
import { hostAndPort } from '../../base/hosts.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type { ProviderContext } from '../../com/provider.js';
import { namesLoopback } from '../loopback.js';
import { type Identity, openIdentity } from './identity.js';
import { type Library, loadLibrary } from './library.js';
import { ModuleSpace } from './module-space.js';
import { Nodes } from './nodes.js';
import { MODE_NAMES, POLICY_NAMES } from './security.js';
import type { OpcUaOptions } from './server-options.js';
import { oneLine } from './session.js';

const NAMESPACE = 'urn:vyra:modules';
const MAX_SESSIONS = 32;
// Browsing needs this much, however small the module's own messages are.
const MIN_MESSAGE_BYTES = 1 << 20;
const CHUNK_LIMITS = {
  minBufferSize: 8192,
  maxBufferSize: 1 << 19,
  minMaxChunkCount: 1,
  defaultMaxChunkCount: 4096,
  maxMaxChunkCount: 9000,
};

/** A module's running OPC UA server. */
export interface Server {
  space: ModuleSpace;
  port: number;
  url: string;
  certificateFile: string;
  close(): Promise<void>;
}

export async function startServer(options: OpcUaOptions, context: ProviderContext): Promise<Server> {
  const { moduleId, domain, logger, module } = context;
  const { host = '127.0.0.1', caller, writableParameters = [] } = options;
  const hostname = options.hostname ?? (host === '0.0.0.0' || host === '::' ? machineName() : host);
  const securityMode = options.securityMode ?? (namesLoopback(host) ? 'none' : 'sign_and_encrypt');
  const library = await loadLibrary(logger);
  let lastRefusal: string | undefined;
  const identity = await openIdentity(library, {
    ...options,
    name: moduleId,
    host: hostname,
    pkiDir: options.pkiDir ?? join(context.dataDir, 'opcua-server'),
    defaultUri: ['urn:vyra', domain, moduleId, 'server'].filter(Boolean).join(':'),
    trustsAnyone: options.trustAnyClient ?? (namesLoopback(host) && securityMode === 'none'),
    onUntrusted(remedy): void {
      if (remedy !== lastRefusal) logger.warn(`OPC UA refused a client. ${remedy}`);
      lastRefusal = remedy;
    },
  });
  const server = createServer(library, identity, { ...options, host, hostname, securityMode }, context);
  let space: ModuleSpace | undefined;
  const close = async (): Promise<void> => {
    space?.close();
    await server.shutdown(0).catch(() => server.dispose());
    await identity.manager.dispose();
  };
  try {
    await server.initialize();
    const namespace = server.engine.addressSpace?.registerNamespace(NAMESPACE);
    if (!namespace) throw new Error('it has no address space');
    const origin = { protocol: ProtocolType.OPCUA, caller };
    space = new ModuleSpace(new Nodes(library, namespace, logger), {
      moduleId,
      module,
      origin,
      writableParameters,
    });
    server.on('request', (request) => {
      space?.refresh();
      if (!(request instanceof library.CallRequest)) return;
      for (const call of request.methodsToCall ?? []) space?.methods.fillOptional(call);
    });
    await server.start();
  } catch (cause) {
    await close();
    const problem = `The OPC UA server cannot start on ${host}:${options.port ?? 4840}: ${oneLine(cause)}.`;
    throw new ProviderError('UNAVAILABLE', `${problem} Each module needs an opcua.port of its own.`, {
      cause,
    });
  }
  const port = server.endpoints[0]?.port ?? 0;
  const url = `opc.tcp://${hostAndPort(hostname, port)}`;
  return { space, port, url, certificateFile: identity.certificateFile, close };
}

function createServer(
  library: Library,
  identity: Identity,
  { host, hostname, port = 4840, securityMode = 'none', users }: OpcUaOptions,
  { moduleId, maxMessageBytes }: ProviderContext,
): OPCUAServer {
  const allModes = Object.values(MODE_NAMES);
  const modes = allModes.slice(allModes.indexOf(MODE_NAMES[securityMode]));
  const policies = securityMode === 'none' ? (['None', ...POLICY_NAMES] as const) : POLICY_NAMES;
  const mostBytes = Math.max(maxMessageBytes, MIN_MESSAGE_BYTES);
  return new library.OPCUAServer({
    host,
    hostname,
    port,
    securityModes: modes.map((mode) => library.MessageSecurityMode[mode]),
    securityPolicies: policies.map((policy) => library.SecurityPolicy[policy]),
    allowAnonymous: users === undefined,
    userManager: {
      isValidUser: (name: string, password: string) => isValidUser(users ?? {}, name, password),
    },
    serverCertificateManager: identity.manager,
    // The default store accepts any certificate as a user, which would get around the passwords.
    userCertificateManager: new library.OPCUACertificateManager({
      rootFolder: join(identity.manager.rootDir, 'users'),
    }),
    certificateFile: identity.certificateFile,
    privateKeyFile: identity.privateKeyFile,
    serverInfo: {
      applicationUri: identity.applicationUri,
      applicationName: moduleId,
      productUri: 'urn:vyra',
    },
    buildInfo: { productName: 'vyra-ts', productUri: 'urn:vyra', manufacturerName: 'vyra-ts' },
    maxConnectionsPerEndpoint: 2 * MAX_SESSIONS,
    serverCapabilities: { maxSessions: MAX_SESSIONS },
    transportSettings: {
      adjustTransportLimits: (hello) =>
        library.adjustLimitsWithParameters(hello, {
          ...CHUNK_LIMITS,
          minMaxMessageSize: MIN_MESSAGE_BYTES,
          defaultMaxMessageSize: mostBytes,
          maxMaxMessageSize: mostBytes,
        }),
    },
  });
}

function isValidUser(users: Readonly<Record<string, string>>, name: string, password: string): boolean {
  const digest = (text = ''): Buffer => createHash('sha256').update(text).digest();
  const isKnown = Object.hasOwn(users, name);
  return timingSafeEqual(digest(isKnown ? users[name] : ''), digest(password)) && isKnown;
}
