/** One log method: a message, with optional fields before it, as in pino. */
export interface LogMethod {
  (message: string): void;
  (fields: object, message: string): void;
}

/** Where the framework writes its log. A pino logger fits. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

const ignore = (): void => {};

export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
