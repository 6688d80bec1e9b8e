import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { format, stripVTControlCharacters } from 'node:util';
import type { Logger } from '../../base/logger.js';
import { loadOptionalPeer } from '../../base/optional-peer.js';

export type Library = typeof import('node-opcua');

let libraryLog: Logger;

/** Loads node-opcua, which is large, on first use. */
export function loadLibrary(logger: Logger): Promise<Library> {
  libraryLog = logger;
  return loadOptionalPeer('OPC UA', 'node-opcua@2.182.2', async () => {
    // It prints advice to standard output, starting while it loads. We report the failures that matter.
    const beside = createRequire(createRequire(import.meta.url).resolve('node-opcua'));
    const debug: Library = await import(pathToFileURL(beside.resolve('node-opcua-debug')).href);
    const log = (_context: unknown, ...parts: unknown[]): void =>
      libraryLog.debug(`node-opcua: ${stripVTControlCharacters(format(...parts))}`);
    debug.setWarningLogger(log);
    debug.setErrorLogger(log);
    return import('node-opcua');
  });
}
