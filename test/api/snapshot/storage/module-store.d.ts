export interface StoredError {
    time: number;
    message: string;
    code?: string;
    data?: unknown;
}
