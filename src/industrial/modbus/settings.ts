import { z } from 'zod';
import { bareHost } from '../../base/hosts.js';
import { durationMs } from '../settings.js';
import { MAX_READ_REGISTERS } from './poll-plan.js';

/** Where a URL leads. `rtu` is a serial port; `rtu+tcp` carries serial frames to a converter. */
export type Endpoint =
  { scheme: 'tcp' | 'rtu+tcp'; host: string; port: number } | { scheme: 'rtu'; path: string };

export function parseEndpoint(url: string): Endpoint | undefined {
  const [, path] = /^rtu:(?:\/\/)?([^?]+)$/i.exec(url) ?? [];
  if (path) return { scheme: 'rtu', path };
  if (!URL.canParse(url)) return undefined;
  const { protocol, hostname, port, pathname, search, username } = new URL(url);
  const scheme = protocol.slice(0, -1);
  if (!hostname || pathname.length > 1 || search || username) return undefined;
  if (scheme !== 'tcp' && scheme !== 'rtu+tcp') return undefined;
  return { scheme, host: bareHost(hostname), port: port === '' ? 502 : Number(port) };
}

export const lineShape = {
  url: z.string().refine(parseEndpoint, 'write it like tcp://192.0.2.10:502 or rtu:///dev/ttyUSB0'),
  baudRate: z.int().min(50).optional(),
  parity: z.enum(['none', 'even', 'odd']).optional(),
  stopBits: z.literal([1, 2]).optional(),
  unitId: z.int().min(0).max(255).optional(),
  addressBase: z.literal([0, 1]).optional(),
  byteOrder: z.enum(['big', 'little', 'ABCD', 'CDAB', 'BADC', 'DCBA']).optional(),
  wordOrder: z.enum(['big', 'little']).optional(),
};

export const clientShape = {
  ...lineShape,
  pollMs: durationMs,
  timeoutMs: durationMs,
  maxGap: z.int().min(0).max(MAX_READ_REGISTERS).optional(),
  maxRegisters: z.int().min(1).max(MAX_READ_REGISTERS).optional(),
  writeMultiple: z.boolean().optional(),
};
