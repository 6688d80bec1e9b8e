export declare function buildEntity(options: EntityOptions): Promise<VyraEntity>;
