export interface Tag {
    name: string;
    description?: string | undefined;
    unit?: string | undefined;
    writable?: boolean | undefined;
    min?: number | undefined;
    max?: number | undefined;
    deadband?: number | undefined;
}
