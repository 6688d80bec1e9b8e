import type { Socket } from 'node:net';
import type { IClientOptions, MqttClient } from 'mqtt';
import { backoffMs } from '../../base/backoff.js';
import { messageOf } from '../../base/errors.js';
import { loadOptionalPeer } from '../../base/optional-peer.js';
import { MAX_TIMER_MS } from '../../base/settings.js';
import type { MqttSettings } from './options.js';

const PROBES_PER_TIMEOUT = 4;
/** A link that ends sooner counts as a failed attempt. */
const STEADY_MS = 3000;
const FLAPS_TO_REPORT = 3;
const SESSION_TAKEN_OVER = 142;
const LOGIN_REFUSED = [4, 5, 134, 135];
const VERSION_REFUSED = [1, 132];

/** @internal */
export interface ConnectionEvents {
  /** Before each attempt: the client id, the will and the limits. */
  prepare(): IClientOptions;
  /** Each connection is a new client with a clean session. */
  onUp(client: MqttClient): void;
  /** Also after each failed attempt. The reason holds the remedy and no secret. */
  onDown(reason: string): void;
  onFlapping(message: string): void;
}

/** @internal Keeps one connection alive. Every attempt gets a client of its own, so nothing is ever resent. */
export class MqttConnection {
  private client: MqttClient | undefined;
  private timer: NodeJS.Timeout | undefined;
  private failures = 0;
  private flaps = 0;
  private closed = false;
  private settleFirstAttempt = (): void => {};

  constructor(
    private readonly settings: MqttSettings,
    private readonly events: ConnectionEvents,
  ) {}

  /** Resolves when the first attempt has ended, either way. */
  async open(): Promise<void> {
    const driver = await loadOptionalPeer('MQTT', 'mqtt', () => import('mqtt'));
    if (this.closed) return;
    await new Promise<void>((resolve) => {
      this.settleFirstAttempt = resolve;
      this.attempt((options) => driver.connect(options));
    });
  }

  /** Makes no more attempts. The link stays until `close`. */
  stopTrying(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  close(): void {
    this.stopTrying();
    this.discard();
  }

  private attempt(connect: (options: IClientOptions) => MqttClient): void {
    const { address, driver, timeoutMs, version } = this.settings;
    const client = connect({
      ...driver,
      ...this.events.prepare(),
      protocolVersion: version,
      clean: true,
      keepalive: Math.min(65_535, Math.max(5, Math.ceil(timeoutMs / 1000))),
      connectTimeout: Math.min(timeoutMs * 2, MAX_TIMER_MS),
      reconnectPeriod: 0,
      resubscribe: false,
      queueQoSZero: false,
      log: () => {},
    });
    this.client = client;
    const socket = client.stream as Socket;
    let upAt: number | undefined;
    const fail = (problem: string): void => {
      if (this.client !== client) return;
      this.discard();
      if (this.closed) return;
      if (upAt !== undefined) this.countFlap(performance.now() - upAt);
      this.timer = setTimeout(() => this.attempt(connect), backoffMs(this.failures++));
      this.events.onDown(`The MQTT broker at ${address} ${problem}`);
    };
    socket.setNoDelay(true);
    client.on('error', (error) => fail(explain(error)));
    // The library reports a refusal just after it has closed the socket.
    client.on('close', () => setImmediate(fail, 'closed the connection. Check that it is running.'));
    client.on('disconnect', ({ reasonCode }) =>
      fail(
        reasonCode === SESSION_TAKEN_OVER
          ? 'gave this client id to another client. Give each its own clientId, or none.'
          : `ended the connection with reason code ${reasonCode}. See its log.`,
      ),
    );
    client.on('connect', ({ properties }) => {
      if (this.client !== client) return;
      if (
        properties?.sharedSubscriptionAvailable === false ||
        properties?.subscriptionIdentifiersAvailable === false
      ) {
        fail("lacks shared subscriptions or subscription identifiers. Set protocolVersion: '3.1.1'.");
        return;
      }
      upAt = performance.now();
      this.events.onUp(client);
      this.settleFirstAttempt();
    });
    // Probes are counted, not time, so that a pause of this process is not taken for the broker's.
    let seen = 0;
    let silence = 0;
    this.timer = setInterval(() => {
      silence = socket.bytesRead > seen ? 0 : silence + 1;
      seen = socket.bytesRead;
      if (silence === 1 && client.connected) client.sendPing();
      if (silence < PROBES_PER_TIMEOUT) return;
      fail(`did not answer for ${Math.round(timeoutMs)} ms. Check the broker and the network.`);
    }, timeoutMs / PROBES_PER_TIMEOUT);
  }

  private countFlap(lastedMs: number): void {
    if (lastedMs >= STEADY_MS) {
      this.failures = 0;
      this.flaps = 0;
    } else if (++this.flaps >= FLAPS_TO_REPORT) {
      const { address, clientId } = this.settings;
      const remedy = clientId
        ? `Another client probably uses the client id '${clientId}'. Give each its own clientId, or none.`
        : 'See its log for the reason.';
      this.events.onFlapping(
        `The MQTT broker at ${address} keeps dropping this client soon after it connects. ${remedy}`,
      );
    }
  }

  private discard(): void {
    const { client } = this;
    this.client = undefined;
    clearTimeout(this.timer);
    client?.end(true);
    client?.stream.destroy();
    this.settleFirstAttempt();
  }
}

function explain(error: Error): string {
  const { code } = error as { code?: unknown };
  const text = messageOf(error) || String(code);
  if (LOGIN_REFUSED.includes(code as number))
    return 'refused the login. Check the user name and the password.';
  if (VERSION_REFUSED.includes(code as number))
    return "refused the MQTT version. Set protocolVersion: '3.1.1'.";
  if (typeof code === 'number')
    return `cannot be used (${text}). Check the url, protocolVersion and its log.`;
  if (/certificate/i.test(text)) {
    return `failed the TLS check (${text}). Check the host name and the authority in tls.caFile.`;
  }
  return `cannot be reached (${text}). Start it, or correct mqtt.url.`;
}
