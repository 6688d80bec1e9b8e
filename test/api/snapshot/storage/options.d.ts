export declare const DBTYPE: {
    readonly SQLITE: 'sqlite';
    readonly POSTGRESQL: 'postgresql';
    readonly MYSQL: 'mysql';
};
export type DBTYPE = (typeof DBTYPE)[keyof typeof DBTYPE];
export interface DbConnectOptions {
    url?: string;
    dbType?: DBTYPE;
    dbPath?: string;
    host?: string;
    port?: number;
    username?: string;
    password?: string;
    database?: string;
    tls?: boolean | TlsFiles;
    poolSize?: number;
    timeoutMs?: number;
}
