export interface Migration {
    version: number;
    up(tx: DbTransaction): Promise<unknown>;
}
export interface MigrationResult {
    from: number;
    to: number;
}
