export interface LogMethod {
    (message: string): void;
    (fields: object, message: string): void;
}
export interface Logger {
    debug: LogMethod;
    info: LogMethod;
    warn: LogMethod;
    error: LogMethod;
}
