import type { Packet } from '../../base/packet.js';
import type { PendingRequest, ReplySink } from '../../com/provider.js';
import { packetOf } from '../gateway/bodies.js';
import type { Offers } from '../gateway/offers.js';
import { PROBLEM_TYPE } from '../gateway/problem.js';
import type { StreamEvents, Wire } from '../gateway/remote.js';
import { HttpClient } from './http-client.js';
import { encodingOf, headerOf, MEDIA_TYPES } from './media.js';

/** Another module's REST gateway: a POST for each request, and an event stream for each subscription. */
export class RestWire implements Wire {
  readonly #client: HttpClient;
  readonly #base: string;

  constructor(
    url: URL,
    private readonly offers: Offers,
  ) {
    this.#client = new HttpClient(url, offers.settings.tls, offers.context.maxMessageBytes);
    this.#base = url.pathname.replace(/\/?$/, '/');
  }

  request(key: string, packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest {
    const headers = {
      'content-type': MEDIA_TYPES[packet.encoding],
      'vyra-header': packet.header ?? '',
      'vyra-timeout-ms': timeoutMs,
      ...this.offers.settings.credentials,
    };
    return this.#client.send('POST', this.#base + key, headers, packet.body, sink, (response, body) => {
      const type = response.headers['content-type'];
      if (response.statusCode === 200) {
        sink.onReply({
          body,
          encoding: encodingOf(type) ?? 'bytes',
          header: headerOf(response, 'vyra-header'),
        });
      } else
        sink.onError(
          type === PROBLEM_TYPE ? String(body) : `HTTP ${response.statusCode}: ${body.subarray(0, 500)}`,
        );
    });
  }

  stream(pattern: string, events: StreamEvents): () => void {
    const { context, settings } = this.offers;
    const headers = { 'vyra-module': context.moduleId, ...settings.credentials };
    return this.#client.events(this.#base + pattern, headers, events, (data) => {
      const fields = JSON.parse(data);
      events.onMessage(String(fields.key), packetOf(fields));
    });
  }

  close(): void {
    this.#client.close();
  }
}
