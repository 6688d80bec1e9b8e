import type { Logger } from '../../base/logger.js';
import type { Tag } from '../tags/tag.js';
import type { OpcUaSecurityOptions } from './security.js';

/** One variable of an OPC UA server. */
export interface OpcUaTag extends Tag {
  /** Like `nsu=urn:plant:oven;s=Temperature`. */
  node: string;
}

/** How to reach an OPC UA server. */
export interface OpcUaClientOptions extends OpcUaSecurityOptions {
  /** Like `opc.tcp://192.0.2.10:4840`. */
  url: string;
  /** The namespace URI of nodes that are written without one, as `s=Temperature`. */
  namespace?: string | undefined;
  /** Named nodes, or the path of a CSV, YAML or JSON file that lists them. */
  tags?: string | readonly OpcUaTag[] | undefined;
  /** Names this application and its certificate. Default `client`. */
  name?: string | undefined;
  /** Default: the strongest that the server offers. */
  securityPolicy?: 'Basic256Sha256' | 'Aes128_Sha256_RsaOaep' | 'Aes256_Sha256_RsaPss' | undefined;
  username?: string | undefined;
  password?: string | undefined;
  /** With `userKey`: the files of a certificate that stands for the user. */
  userCertificate?: string | undefined;
  userKey?: string | undefined;
  /** How often the server samples and reports subscribed nodes. Default 250. */
  pollMs?: number | undefined;
  /** For each answer. Default 3000. */
  timeoutMs?: number | undefined;
  logger?: Logger | undefined;
}

/** A node that browsing found. */
export interface OpcUaNode {
  /** By namespace URI, so it can be given to any other method. */
  node: string;
  /** Its browse name. */
  name: string;
  displayName: string;
  /** Such as `Object`, `Variable` or `Method`. */
  nodeClass: string;
}
