export type OpcUaSecurityMode = 'none' | 'sign' | 'sign_and_encrypt';
export interface OpcUaSecurityOptions {
    securityMode?: OpcUaSecurityMode | undefined;
    pkiDir?: string | undefined;
    trustedCertificates?: readonly string[] | undefined;
    applicationUri?: string | undefined;
}
