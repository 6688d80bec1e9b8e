import { invalidConfig } from '../../base/invalid-config.js';
import { quoted } from '../tags/row.js';

const STANDARD_NAMESPACE = 'http://opcfoundation.org/UA/';
const IDENTIFIER = /^(i=\d{1,10}|s=.+|g=[\da-fA-F]{8}(-[\da-fA-F]{4}){3}-[\da-fA-F]{12}|b=[\w+/=]+)$/s;

/** A node, named in a way that outlasts a restart of its server. */
export interface NodeName {
  namespace: string;
  /** Such as `s=Oven.Temperature` or `i=2258`. */
  identifier: string;
}

/** Reads `nsu=URI;s=Name`. A bare `s=Name` lies in `defaultNamespace`, and `ns=0;i=85` in the standard one. */
export function parseNodeName(text: string, defaultNamespace = STANDARD_NAMESPACE): NodeName {
  const [, uri, index, identifier = ''] = /^(?:nsu=([^;]+);|ns=(\d+);)?(.*)$/s.exec(text) ?? [];
  if (
    !IDENTIFIER.test(identifier) ||
    (identifier.startsWith('i=') && Number(identifier.slice(2)) >= 2 ** 32)
  ) {
    throw invalidConfig(`${quoted(text)} is not a node. Write it like nsu=urn:plant:oven;s=Temperature.`);
  }
  if (index !== undefined && index !== '0') {
    throw invalidConfig(
      `${quoted(text)} names its namespace by index, which can lead to another node after the server restarts. Write nsu=URI;${identifier}, with entry ${index} of the server's NamespaceArray.`,
    );
  }
  const namespace = index ? STANDARD_NAMESPACE : (uri?.replace(/%3B/gi, ';') ?? defaultNamespace);
  if (namespace === STANDARD_NAMESPACE && !identifier.startsWith('i=')) {
    throw invalidConfig(`${quoted(text)} has no namespace. Put nsu=URI; before it, or set namespace.`);
  }
  return { namespace, identifier };
}

export function formatNodeName({ namespace, identifier }: NodeName): string {
  return `${namespace === STANDARD_NAMESPACE ? 'ns=0' : `nsu=${namespace.replaceAll(';', '%3B')}`};${identifier}`;
}
