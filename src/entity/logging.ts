import { closeSync, mkdirSync, openSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { isatty } from 'node:tty';
import type { Logger as Pino } from 'pino';
import { messageOf, VyraError } from '../base/errors.js';
import type { Logger, LogMethod } from '../base/logger.js';
import { printable } from '../base/printable.js';
import {
  LOG_LEVELS,
  type LogFormat,
  type LoggingConfig,
  type LogLevel,
  parseLogLevel,
  readLoggingConfig,
} from './logging-config.js';

export type { LogLevel };

// pino is loaded with the first line that is logged, so that a quiet start does not pay for it.
const require = createRequire(import.meta.url);
const STDERR = 2;

/** What {@link createLogger} takes. */
export interface LoggerOptions {
  moduleId: string;
  /** Wins over `VYRA_LOG_LEVEL`, which wins over the file. Default `'info'`. */
  level?: LogLevel | undefined;
  /** Default `VYRA_LOG_CONFIG`, else config/core_logging.json if it exists. */
  configPath?: string | undefined;
}

interface Sink {
  level: LogLevel;
  write(line: string): void;
  close(): void;
}

/** A module's log: readable on a terminal and JSON lines otherwise, to stderr and to the configured files. */
export function createLogger(options: LoggerOptions): Logger & { close(): void } {
  const { moduleId } = options;
  const config = readLoggingConfig(options.configPath);
  const level = chooseLevel(options, config);
  let sinks = [stderrSink(level, config.format)];
  const close = (): void => {
    for (const sink of sinks) sink.close();
    sinks = sinks.slice(0, 1);
  };
  try {
    for (const file of config.files ?? []) {
      sinks.push(fileSink(file.path.replaceAll('{module}', moduleId), file.level ?? level, file.format));
    }
  } catch (error) {
    close();
    throw error;
  }

  const method = (severity: keyof Logger): LogMethod => {
    const takes = (sink: Sink): boolean => LOG_LEVELS.indexOf(sink.level) <= LOG_LEVELS.indexOf(severity);
    if (!sinks.some(takes)) return () => {};
    let pino: Pino | undefined;
    return (fields: object | string, message?: string): void => {
      pino ??= createPino(moduleId, (line) => {
        for (const sink of sinks) if (takes(sink)) sink.write(line);
      });
      if (message === undefined) pino[severity](fields);
      else pino[severity](fields, message);
    };
  };
  return {
    debug: method('debug'),
    info: method('info'),
    warn: method('warn'),
    error: method('error'),
    close,
  };
}

function chooseLevel({ level, moduleId }: LoggerOptions, config: LoggingConfig): LogLevel {
  if (level) return parseLogLevel(level, 'logLevel');
  if (process.env.VYRA_LOG_LEVEL) return parseLogLevel(process.env.VYRA_LOG_LEVEL, 'VYRA_LOG_LEVEL');
  return new Map(Object.entries(config.modules ?? {})).get(moduleId) ?? config.level ?? 'info';
}

function createPino(moduleId: string, write: (line: string) => void): Pino {
  const pino = require('pino') as typeof import('pino');
  return pino(
    {
      level: 'debug',
      base: { module: moduleId },
      messageKey: 'message',
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      serializers: { err: pino.stdSerializers.err, error: pino.stdSerializers.err },
    },
    { write },
  );
}

/** Turns the JSON lines of a log into text for a person, each ending in a line break. @internal */
export function prettyPrinter(style: {
  colorize: boolean;
  withModule: boolean;
  withDate?: boolean;
}): (line: string) => string {
  let prettify: ((line: string) => string) | undefined;
  return (line) => {
    prettify ??= (require('pino-pretty') as typeof import('pino-pretty')).prettyFactory({
      colorize: style.colorize,
      messageKey: 'message',
      translateTime: style.withDate ? 'SYS:yyyy-mm-dd HH:MM:ss.l' : 'SYS:HH:MM:ss.l',
      ignore: 'module',
      singleLine: true,
      messageFormat: (entry) =>
        printable(`${style.withModule ? `${entry.module}: ` : ''}${entry.message ?? ''}`),
    });
    return prettify(line);
  };
}

function stderrSink(level: LogLevel, format: LogFormat = 'auto'): Sink {
  const terminal = isatty(STDERR);
  const pretty = format === 'pretty' || (format === 'auto' && terminal);
  const render = pretty
    ? prettyPrinter({ colorize: terminal && !process.env.NO_COLOR, withModule: true })
    : String;
  // Unlike a bare write, console swallows the error of a pipe whose reader has gone.
  return { level, write: (line) => console.error('%s', render(line).trimEnd()), close: () => {} };
}

function fileSink(path: string, level: LogLevel, format: LogFormat = 'auto'): Sink {
  let descriptor: number | undefined;
  try {
    mkdirSync(dirname(path), { recursive: true });
    descriptor = openSync(path, 'a');
  } catch (cause) {
    throw new VyraError('INVALID_CONFIG', `Cannot open the log file ${path}: ${messageOf(cause)}`, { cause });
  }
  const render =
    format === 'pretty' ? prettyPrinter({ colorize: false, withModule: true, withDate: true }) : String;
  let failing = false;
  return {
    level,
    write(line) {
      try {
        if (descriptor !== undefined) writeSync(descriptor, render(line));
        failing = false;
      } catch (error) {
        // A full disk must not stop the machine.
        if (!failing) console.error('%s', `Cannot write to the log file ${path}: ${messageOf(error)}`);
        failing = true;
      }
    },
    close() {
      if (descriptor !== undefined) closeSync(descriptor);
      descriptor = undefined;
    },
  };
}
