export interface TlsFiles {
    caFile?: string | undefined;
    certFile?: string | undefined;
    keyFile?: string | undefined;
}
