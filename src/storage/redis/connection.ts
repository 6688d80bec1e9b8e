import { createRequire } from 'node:module';
import type { Redis } from 'ioredis';
import { backoffMs } from '../../base/backoff.js';
import { messageOf } from '../../base/errors.js';
import { ignore } from '../../base/waiting.js';
import type { RedisSettings } from './settings.js';

const PROBES_PER_TIMEOUT = 4;

/** @internal */
export interface ConnectionEvents {
  /** Each connection is a new client with no subscription and no queued command. */
  onUp(client: Redis): void;
  /** Also after each failed attempt. The reason holds the remedy and no secret. */
  onDown(reason: string): void;
}

/**
 * @internal
 * Keeps one connection to Redis alive. Every attempt gets a client of its own, so that nothing that
 * was meant for a lost link can be sent on the next one.
 */
export class RedisConnection {
  /** Present while the link is up. */
  client: Redis | undefined;
  private attempt: Redis | undefined;
  private failures = 0;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;
  private settleFirstAttempt = (): void => {};
  private restart = (_reason: string): void => {};

  constructor(
    private readonly settings: RedisSettings,
    private readonly events: ConnectionEvents,
  ) {}

  /** Resolves when the first attempt has ended, either way. Later attempts follow by themselves. */
  async open(): Promise<void> {
    if (this.closed) return;
    // For an import, Node guesses the names that a CommonJS package exports, and silently gives none if that fails.
    const driver: typeof import('ioredis') = createRequire(import.meta.url)('ioredis');
    await new Promise<void>((resolve) => {
      this.settleFirstAttempt = resolve;
      this.connect(driver.Redis);
    });
  }

  /** Gives up a connection that stands, and makes a new one. */
  drop(reason: string): void {
    if (this.client) this.restart(reason);
  }

  /** Ends at once. Await the commands that matter first. */
  close(): void {
    this.closed = true;
    this.discard();
  }

  private connect(Driver: typeof Redis): void {
    const client = new Driver({
      ...this.settings.driver,
      // Nothing here needs RESP3, whose pushes take the driver longer to read.
      protocol: 2,
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      maintNotifications: 'disabled',
      disableClientInfo: true,
      connectTimeout: this.settings.timeoutMs,
      disconnectTimeout: 0,
    });
    this.attempt = client;
    const restart = (reason: string): void => {
      if (this.attempt !== client) return;
      this.discard();
      this.timer = setTimeout(() => this.connect(Driver), backoffMs(this.failures++));
      this.events.onDown(reason);
    };
    const fail = (problem: string): void => restart(`Redis at ${this.settings.address} ${problem}`);
    this.restart = restart;
    client.on('error', (error) => fail(explain(error)));
    client.on('end', () => fail('closed the connection. Check that it is running.'));
    client.on('ready', () => {
      if (this.attempt !== client) return;
      this.client = client;
      this.events.onUp(client);
      this.settleFirstAttempt();
    });
    this.watchForSilence(client, fail);
    // A failure also arrives as an event, with a better reason.
    client.connect().catch(ignore);
  }

  /** Counts probes, not time, so that a pause of this process is not taken for the server's. */
  private watchForSilence(client: Redis, fail: (problem: string) => void): void {
    const { timeoutMs } = this.settings;
    let bytesRead = 0;
    let silentProbes = 0;
    this.timer = setInterval(() => {
      const total = client.stream?.bytesRead ?? 0;
      silentProbes = total === bytesRead ? silentProbes + 1 : 0;
      bytesRead = total;
      if (silentProbes >= PROBES_PER_TIMEOUT) {
        fail(`did not answer for ${Math.round(timeoutMs)} ms. Check the server and the network.`);
      } else if (this.client === client) {
        this.failures = 0;
        if (silentProbes === 1) client.ping().catch(ignore);
      }
    }, timeoutMs / PROBES_PER_TIMEOUT);
  }

  private discard(): void {
    const client = this.attempt;
    this.attempt = undefined;
    this.client = undefined;
    clearTimeout(this.timer);
    client?.stream?.destroy();
    client?.disconnect();
    this.settleFirstAttempt();
  }
}

function explain(error: Error): string {
  const text = messageOf(error) || String((error as NodeJS.ErrnoException).code);
  if (/WRONGPASS|NOAUTH/.test(text)) return 'refused the login. Check the user name and the password.';
  if (/DB index/.test(text)) return 'has no database with this number. Correct `db`.';
  if (/certificate/i.test(text)) {
    return `failed the TLS check (${text}). Check the host name and the authority in tls.caFile.`;
  }
  return `cannot be reached (${text}). Start it, or correct the address (VYRA_REDIS_URL).`;
}
