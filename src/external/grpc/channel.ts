import { isIP } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import type { Client, Metadata, StatusObject } from '@grpc/grpc-js';
import { bareHost } from '../../base/hosts.js';
import type { Packet } from '../../base/packet.js';
import { ignore } from '../../base/waiting.js';
import type { PendingRequest, ReplySink } from '../../com/provider.js';
import type { Offers } from '../gateway/offers.js';
import { failSoon, type StreamEvents, type Wire } from '../gateway/remote.js';
import {
  ENVELOPE_BYTES,
  fromMessage,
  type Library,
  type Method,
  OPEN_METADATA,
  type PacketMessage,
  pem,
  toMessage,
} from './library.js';
import { tellFailure } from './statuses.js';

/** A channel to one server, on which a call is sent at once or not at all, and never again. */
export class Channel {
  readonly #client: Client;
  readonly #metadata: Metadata;
  #closed = false;

  constructor(
    private readonly library: Library,
    { context, settings: { tls } }: Offers,
    url: URL,
    metadata: Readonly<Record<string, string>>,
  ) {
    const { Client, Metadata, credentials } = library.grpc;
    this.#metadata = new Metadata();
    for (const [name, value] of Object.entries(metadata)) this.#metadata.set(name, value);
    const secure = url.protocol === 'grpcs:';
    const host = bareHost(url.hostname);
    // TLS takes no address as a server name, so one stands in, and the certificate is checked against the address.
    const naming = secure && isIP(host) ? { 'grpc.ssl_target_name_override': 'address.invalid' } : {};
    const verifying = {
      checkServerIdentity: (_name: string, cert: PeerCertificate) => checkServerIdentity(host, cert),
    };
    this.#client = new Client(
      url.protocol === 'unix:'
        ? `unix:${decodeURIComponent(url.pathname)}`
        : `dns:${url.hostname}:${url.port || (secure ? 443 : 50051)}`,
      secure
        ? credentials.createSsl(pem(tls.ca), pem(tls.key), pem(tls.cert), verifying)
        : credentials.createInsecure(),
      {
        ...naming,
        'grpc.enable_retries': 0,
        'grpc.service_config_disable_resolution': 1,
        'grpc.enable_http_proxy': 0,
        'grpc.enable_channelz': 0,
        'grpc.use_local_subchannel_pool': 1,
        'grpc.initial_reconnect_backoff_ms': 100,
        'grpc.max_reconnect_backoff_ms': 1000,
        'grpc.max_receive_message_length': context.maxMessageBytes + ENVELOPE_BYTES,
      },
    );
  }

  get ready(): boolean {
    if (this.#closed) return false;
    return this.#client.getChannel().getConnectivityState(true) === this.library.grpc.connectivityState.READY;
  }

  /** Keeps it connected, and tells when `ready` may have changed. */
  watch(onChange: () => void): void {
    if (this.#closed) return;
    const channel = this.#client.getChannel();
    channel.watchConnectivityState(channel.getConnectivityState(true), Number.POSITIVE_INFINITY, () =>
      setImmediate(() => {
        this.watch(onChange);
        if (!this.#closed) onChange();
      }),
    );
  }

  call(
    method: Method,
    request: object,
    timeoutMs: number,
    sink: ReplySink,
    read: (response: object) => Packet,
  ): PendingRequest {
    // The library would hold it until the next connection.
    if (!this.ready) return failSoon(sink, 'UNAVAILABLE', 'the channel is not connected');
    const { path, requestSerialize, responseDeserialize } = method;
    const options = { deadline: Date.now() + timeoutMs };
    let abandoned = false;
    const call = this.#client.makeUnaryRequest(
      path,
      requestSerialize,
      responseDeserialize,
      request,
      this.#metadata,
      options,
      (error, response) => {
        if (abandoned) return;
        if (error) tellFailure(this.library, error, sink);
        else sink.onReply(read(response as object));
      },
    );
    return {
      abandon() {
        abandoned = true;
        call.cancel();
      },
    };
  }

  stream(
    method: Method,
    request: object,
    events: StreamEvents,
    onData: (message: object) => void,
  ): () => void {
    const { path, requestSerialize, responseDeserialize } = method;
    const call = this.#client.makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      request,
      this.#metadata,
    );
    const { PERMISSION_DENIED } = this.library.grpc.status;
    let ended = false;
    call.on('error', ignore);
    call.on(
      'metadata',
      (metadata: Metadata) => ended || metadata.get(OPEN_METADATA).length === 0 || events.onOpen(),
    );
    call.on('data', (message: object) => ended || onData(message));
    // Messages that came before the status are given first.
    call.on('status', ({ code, details }: StatusObject) =>
      setImmediate(
        () =>
          ended ||
          events.onEnd(code === 0 ? 'the server ended the stream' : details, code === PERMISSION_DENIED),
      ),
    );
    return () => {
      ended = true;
      call.cancel();
    };
  }

  close(): void {
    this.#closed = true;
    this.#client.close();
  }
}

/** Another module's generic service. */
export class GrpcWire implements Wire {
  readonly #channel: Channel;

  constructor(
    private readonly library: Library,
    private readonly offers: Offers,
    url: URL,
  ) {
    this.#channel = new Channel(library, offers, url, offers.settings.credentials);
  }

  request(key: string, packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest {
    return this.#channel.call(
      this.library.gateway.Call,
      toMessage(packet, key),
      timeoutMs,
      sink,
      fromMessage,
    );
  }

  stream(key: string, events: StreamEvents): () => void {
    const request = { key, module: this.offers.context.moduleId };
    return this.#channel.stream(this.library.gateway.Subscribe, request, events, (message: PacketMessage) =>
      events.onMessage(String(message.key), fromMessage(message)),
    );
  }

  close(): void {
    this.#channel.close();
  }
}
