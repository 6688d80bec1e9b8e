export declare const LOG_LEVELS: readonly ['debug', 'info', 'warn', 'error', 'silent'];
export type LogLevel = (typeof LOG_LEVELS)[number];
