import { once } from 'node:events';
import { createServer } from 'node:http';
import { Counter, Gauge, Registry } from 'prom-client';
import { messageOf, VyraError } from '../base/errors.js';
import type { Declaration } from '../com/provider.js';
import type { InterfaceStats } from '../com/stats.js';
import type { ModuleStates } from '../state/states.js';
import type { MetricsOptions } from './options.js';

const COUNTERS: Array<[name: string, help: string, read: (stats: InterfaceStats) => number | undefined]> = [
  ['vyra_events_total', 'Calls, messages or goals', ({ count }) => count],
  ['vyra_errors_total', 'Those that failed', ({ errors }) => errors],
  ['vyra_drops_total', 'Messages that a full queue cost', ({ drops }) => drops],
  ['vyra_denied_total', 'Packets that failed a security or access check', ({ denied }) => denied],
  ['vyra_timed_total', 'Calls or goals that were timed', ({ latency }) => latency?.count],
  ['vyra_timed_seconds_total', 'The time that they took', ({ latency }) => latency && latency.sumMs / 1000],
];

/** A module's figures in Prometheus's text format. */
export function renderMetrics(
  moduleId: string,
  states: ModuleStates,
  all: InterfaceStats[],
): Promise<string> {
  const registry = new Registry();
  registry.setDefaultLabels({ module: moduleId });
  const registers = [registry];
  const labelNames = ['kind', 'role', 'key'];
  for (const [name, help, read] of COUNTERS) {
    const counter = new Counter({ name, help, labelNames, registers });
    for (const stats of all) {
      const value = read(stats);
      if (value !== undefined) counter.labels(stats.kind, stats.role, stats.key).inc(value);
    }
  }
  const help = 'Percentiles of the time of a call or goal, since the start';
  const latencies = new Gauge({
    name: 'vyra_latency_seconds',
    help,
    labelNames: [...labelNames, 'percentile'],
    registers,
  });
  for (const { kind, role, key, latency } of all) {
    if (!latency) continue;
    latencies.labels(kind, role, key, '50').set(latency.p50Ms / 1000);
    latencies.labels(kind, role, key, '99').set(latency.p99Ms / 1000);
  }
  const state = new Gauge({
    name: 'vyra_state',
    help: 'The present state of each layer',
    labelNames: ['layer', 'state'],
    registers,
  });
  for (const [layer, value] of Object.entries(states)) state.labels(layer, value).set(1);
  return registry.metrics();
}

export async function serveMetrics(
  { port, host = '127.0.0.1' }: MetricsOptions,
  render: () => Promise<string>,
): Promise<Declaration> {
  const server = createServer((request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') response.writeHead(404).end('See /metrics\n');
    else {
      render().then(
        (text) => response.writeHead(200, { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
        () => response.writeHead(500).end(),
      );
    }
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    throw new VyraError('INVALID_CONFIG', `metrics cannot listen on ${host}:${port}: ${messageOf(cause)}`, {
      cause,
    });
  }
  return {
    close: async () => {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
