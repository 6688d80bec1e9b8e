import { createRequire } from 'node:module';

type Api = typeof import('@opentelemetry/api');

/** Where OpenTelemetry registers itself, so that a program without it loads nothing. */
const REGISTRATION = Symbol.for('opentelemetry.js.api.1');
const TRACEPARENT = /^00-([0-9a-f]{32})-([0-9a-f]{16})-([0-9a-f]{2})$/;

let loaded: Api | null | undefined;

function openTelemetry(): Api | null {
  if ((globalThis as Record<symbol, unknown>)[REGISTRATION] === undefined) return null;
  if (loaded !== undefined) return loaded;
  try {
    loaded = createRequire(import.meta.url)('@opentelemetry/api') as Api;
  } catch {
    // Another package has a copy of its own, which we cannot reach.
    loaded = null;
  }
  return loaded;
}

export function isTraceparent(text: string | undefined): text is string {
  return text !== undefined && TRACEPARENT.test(text);
}

/** The active span, as a W3C `traceparent`. */
export function activeTraceparent(): string | undefined {
  const api = openTelemetry();
  const span = api?.trace.getSpanContext(api.context.active());
  if (!span || !api?.isSpanContextValid(span)) return undefined;
  return `00-${span.traceId}-${span.spanId}-${span.traceFlags.toString(16).padStart(2, '0')}`;
}

/** Runs work with a remote span as its parent. */
export function inTrace<T>(traceparent: string | undefined, work: () => T): T {
  const api = openTelemetry();
  const [, traceId, spanId, flags] = TRACEPARENT.exec(traceparent ?? '') ?? [];
  if (!api || !traceId || !spanId) return work();
  const span = { traceId, spanId, traceFlags: Number.parseInt(flags ?? '0', 16), isRemote: true };
  return api.context.with(api.trace.setSpanContext(api.ROOT_CONTEXT, span), work);
}
