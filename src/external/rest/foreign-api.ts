import { validateHeaderName, validateHeaderValue } from 'node:http';
import { encodeValue } from '../../base/codec.js';
import { errorBodyFields } from '../../base/error-body.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { decodeJson, encodeBrowserJson } from '../../base/json.js';
import type { Packet } from '../../base/packet.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  PendingRequest,
  ProviderCaller,
  ReplySink,
} from '../../com/provider.js';
import type { Offers } from '../gateway/offers.js';
import { failSoon, keepStreaming } from '../gateway/remote.js';
import { type Dialect, invalid, readUrl, shownUrl } from '../gateway/settings.js';
import { HttpClient } from './http-client.js';
import { encodingOf, MEDIA_TYPES } from './media.js';
import type { RestInterfaceOptions } from './options.js';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const PLACEHOLDER = /%7B(\w+)%7D/g;
const MAX_OPEN_REQUESTS = 256;

/** One URL of a server that is no module. It gets neither our header nor the module's token. */
export class ForeignApi implements ProviderCaller {
  readonly reachable = true;
  readonly #url: URL;
  readonly #method: string;
  readonly #headers: Record<string, string> = {};
  readonly #client: HttpClient;
  #open = 0;

  constructor(
    dialect: Dialect,
    private readonly offers: Offers,
    { name, options }: InterfaceInfo,
  ) {
    const what = `The rest option of '${name}'`;
    const given = options.rest as RestInterfaceOptions;
    refuseUnknownKeys(what, given, ['url', 'method', 'headers']);
    this.#url = readUrl(dialect, given.url);
    this.#method = given.method ?? 'POST';
    if (!METHODS.includes(this.#method))
      throw invalid(`${what}: method must be one of ${METHODS.join(', ')}`);
    for (const [header, value] of Object.entries(given.headers ?? {})) {
      try {
        validateHeaderName(header);
        validateHeaderValue(header, value);
      } catch (cause) {
        throw invalid(`${what}: ${messageOf(cause)}`);
      }
      this.#headers[header.toLowerCase()] = value;
    }
    this.#client = new HttpClient(this.#url, offers.settings.tls, offers.context.maxMessageBytes);
  }

  request({ value }: Packet, _timeoutMs: number, sink: ReplySink): PendingRequest {
    if (this.#open >= MAX_OPEN_REQUESTS)
      return failSoon(sink, 'OVERLOADED', `${this.#open} requests are open`);
    let parts: { path: string; type?: string; body?: string | Uint8Array };
    try {
      parts = this.#write(value);
    } catch (error) {
      return failSoon(sink, 'INVALID_REQUEST', messageOf(error));
    }
    const { path, type, body } = parts;
    const headers = {
      accept: 'application/json, */*;q=0.5',
      ...(type && { 'content-type': type }),
      ...this.#headers,
    };
    let counted = true;
    const end = (): void => {
      if (counted) this.#open--;
      counted = false;
    };
    const onFailure: ReplySink['onFailure'] = (...failure) => {
      end();
      sink.onFailure(...failure);
    };
    const failures = { onFailure, onReply: end, onError: end };
    const pending = this.#client.send(this.#method, path, headers, body, failures, (response, whole) => {
      const { statusCode = 0, statusMessage } = response;
      end();
      if (statusCode < 200 || statusCode > 299) sink.onError(errorText(statusCode, statusMessage, whole));
      else {
        const encoding =
          whole.length === 0 ? 'json' : (encodingOf(response.headers['content-type']) ?? 'bytes');
        sink.onReply({ body: whole, encoding, header: undefined });
      }
    });
    this.#open++;
    return {
      abandon() {
        end();
        pending.abandon();
      },
    };
  }

  /** Data that is not JSON arrives as a string. */
  subscribe(key: string, receive: MessageReceiver): Declaration {
    const { pathname, search } = this.#url;
    const streaming = keepStreaming(shownUrl(this.#url), this.offers.context, receive, (events) =>
      this.#client.events(pathname + search, this.#headers, events, (body) =>
        events.onMessage(key, { body, encoding: isJson(body) ? 'json' : 'text', header: undefined }),
      ),
    );
    return {
      close: () => {
        streaming.close();
        this.close();
      },
    };
  }

  close(): void {
    this.#client.close();
  }

  #write(value: unknown): { path: string; type?: string; body?: string | Uint8Array } {
    const isRecord = Object.prototype.toString.call(value) === '[object Object]';
    const fields: Record<string, unknown> = isRecord ? { ...(value as object) } : {};
    const path = this.#url.pathname.replace(PLACEHOLDER, (_match, name: string) => {
      const text = scalarText(name, isRecord ? (value as Record<string, unknown>)[name] : undefined);
      if (/^\.{0,2}$/.test(text)) throw new VyraError('INVALID_REQUEST', `${name} cannot be part of a path`);
      delete fields[name];
      return encodeURIComponent(text);
    });
    const { search } = this.#url;
    if (this.#method !== 'GET' && this.#method !== 'DELETE') {
      const { body, encoding } = encodeValue(isRecord ? fields : value);
      return { path: path + search, type: MEDIA_TYPES[encoding], body };
    }
    if (!isRecord && value !== undefined && value !== null) {
      throw new VyraError(
        'INVALID_REQUEST',
        `a ${this.#method} takes an object, whose fields make its query`,
      );
    }
    const query = new URLSearchParams();
    for (const [name, field] of Object.entries(fields)) {
      for (const item of field === undefined ? [] : [field].flat())
        query.append(name, scalarText(name, item));
    }
    return { path: path + search + (query.size === 0 ? '' : `${search ? '&' : '?'}${query}`) };
  }
}

function scalarText(name: string, value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return String(value);
  throw new VyraError(
    'INVALID_REQUEST',
    `${name} goes into the URL, so it must be text, a number or a boolean`,
  );
}

/** Whatever a foreign server says of its error, its outcome is unknown. */
function errorText(status: number, title: string | undefined, body: Buffer): string {
  const text = body.subarray(0, 65_536).toString();
  const { detail, message } = errorBodyFields(text);
  const said = detail ?? message ?? text;
  return `HTTP ${status} ${title}: ${(typeof said === 'string' ? said : encodeBrowserJson(said)).slice(0, 1000)}`;
}

function isJson(text: string): boolean {
  try {
    decodeJson(text);
    return true;
  } catch {
    return false;
  }
}
