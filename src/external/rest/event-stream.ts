import type { ServerResponse } from 'node:http';
import { Outflow } from '../gateway/outflow.js';
import { EVENT_STREAM } from './media.js';

/** Keeps proxies from closing a quiet stream. */
const COMMENT_MS = 15_000;

/** Server-sent events to one client. */
export class EventStream {
  readonly flow: Outflow<string>;
  readonly closed: Promise<void>;
  #ended = false;

  constructor(
    private readonly response: ServerResponse,
    queueBytes: number,
    status = 200,
  ) {
    // As bytes, which weigh what is counted and are off the heap.
    this.flow = new Outflow(queueBytes, (events, done) => response.write(Buffer.from(events.join('')), done));
    response.writeHead(status, {
      'content-type': EVENT_STREAM,
      'cache-control': 'no-store',
      'x-accel-buffering': 'no',
      connection: 'close',
    });
    this.#write('retry: 1000\n\n');
    const timer = setInterval(() => this.flow.full || this.#write(':\n\n'), COMMENT_MS).unref();
    this.closed = new Promise<void>((resolve) => {
      if (response.destroyed) resolve();
      else response.once('close', resolve);
    }).then(() => {
      this.#ended = true;
      clearInterval(timer);
      this.flow.close();
    });
  }

  /** `json` is one line. */
  send(json: string, event?: string): void {
    this.#write(event === undefined ? `data: ${json}\n\n` : `event: ${event}\ndata: ${json}\n\n`);
  }

  end(): Promise<void> {
    this.flow.flush();
    this.#ended = true;
    this.response.end();
    return this.closed;
  }

  #write(text: string): void {
    if (!this.#ended) this.flow.send(text, text.length);
  }
}

/** Takes the text of an event stream in any pieces, and gives each event's data. */
export class EventParser {
  #line = '';
  #data: string | undefined;
  #afterReturn = false;

  constructor(private readonly onData: (data: string) => void) {}

  /** The length of the unfinished event. */
  get held(): number {
    return this.#line.length + (this.#data?.length ?? 0);
  }

  feed(text: string): void {
    const lines = (this.#afterReturn && text.startsWith('\n') ? text.slice(1) : text).split(/\r\n?|\n/);
    this.#afterReturn = text.endsWith('\r');
    lines[0] = this.#line + lines[0];
    this.#line = lines.pop() as string;
    for (const line of lines) {
      const data = this.#data;
      if (line === '') {
        this.#data = undefined;
        if (data !== undefined) this.onData(data);
      } else if (line.startsWith('data:') || line === 'data') {
        const value = line.slice(line[5] === ' ' ? 6 : 5);
        this.#data = data === undefined ? value : `${data}\n${value}`;
      }
    }
  }
}
