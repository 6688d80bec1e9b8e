export declare class DbAccess extends Closeable implements DbScope {
    connect(options?: DbConnectOptions): Promise<void>;
    get dbType(): DBTYPE;
    kysely<Tables extends Table = never>(tables?: readonly Tables[]): Kysely<DatabaseOf<Tables>>;
    transaction<T>(work: (tx: DbTransaction) => Promise<T>): Promise<T>;
    createTables(tables: readonly Table[]): Promise<void>;
    migrate(migrations: readonly Migration[], options?: {
        name?: string;
    }): Promise<MigrationResult>;
    tryLock(name: string, options?: DbLockOptions): Promise<DbLock | undefined>;
    lock(name: string, options?: DbLockOptions & {
        timeoutMs?: number;
        signal?: AbortSignal;
    }): Promise<DbLock>;
    close(): Promise<void>;
}
