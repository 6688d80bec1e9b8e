export type HmacKey = string | Uint8Array;
export interface SecurityOptions {
    level: SecurityLevel;
    keysDir?: string | undefined;
    key?: HmacKey | undefined;
    trusted?: Readonly<Record<string, HmacKey | readonly HmacKey[]>> | readonly string[] | undefined;
    certificate?: string | undefined;
    privateKey?: string | undefined;
    ca?: string | undefined;
    crl?: string | undefined;
    operators?: readonly string[] | undefined;
    maxSkewMs?: number | undefined;
}
