export interface OpcUaTag extends Tag {
    node: string;
}
export interface OpcUaClientOptions extends OpcUaSecurityOptions {
    url: string;
    namespace?: string | undefined;
    tags?: string | readonly OpcUaTag[] | undefined;
    name?: string | undefined;
    securityPolicy?: 'Basic256Sha256' | 'Aes128_Sha256_RsaOaep' | 'Aes256_Sha256_RsaPss' | undefined;
    username?: string | undefined;
    password?: string | undefined;
    userCertificate?: string | undefined;
    userKey?: string | undefined;
    pollMs?: number | undefined;
    timeoutMs?: number | undefined;
    logger?: Logger | undefined;
}
export interface OpcUaNode {
    node: string;
    name: string;
    displayName: string;
    nodeClass: string;
}
