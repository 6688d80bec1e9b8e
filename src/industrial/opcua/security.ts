/** How OPC UA messages are protected. */
export type OpcUaSecurityMode = 'none' | 'sign' | 'sign_and_encrypt';

/** An OPC UA application's own certificate, and whom it trusts. */
export interface OpcUaSecurityOptions {
  /** Default `none` on loopback and `sign_and_encrypt` beyond. A server also offers the stronger modes. */
  securityMode?: OpcUaSecurityMode | undefined;
  /** Holds `own`, `trusted`, `issuers` and `rejected` certificates. It is created and filled on first use. */
  pkiDir?: string | undefined;
  /** PEM or DER files of the certificates to trust, beside those in `trusted/certs`. */
  trustedCertificates?: readonly string[] | undefined;
  /** Default: the one in the kept certificate. A new one gets a URI that does not depend on the host's name. */
  applicationUri?: string | undefined;
}

/** @internal node-opcua's names for the modes, weakest first. */
export const MODE_NAMES = { none: 'None', sign: 'Sign', sign_and_encrypt: 'SignAndEncrypt' } as const;

/** @internal Strongest first. */
export const POLICY_NAMES = ['Aes256_Sha256_RsaPss', 'Aes128_Sha256_RsaOaep', 'Basic256Sha256'] as const;
