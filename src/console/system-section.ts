import { z } from 'zod';
import { nameOf, originOf, urlHost } from '../base/allowed-hosts.js';
import type { Closeable } from '../base/closeable.js';
import { camelCased } from '../base/records.js';
import type { EntityOptions } from '../index.js';
import type { ConsoleOptions } from './options.js';

const hostName = z
  .string()
  .refine((text) => nameOf(urlHost(text)), 'give a name or address, such as 127.0.0.1');
const origin = z.string().refine(originOf, 'give an origin, such as https://hmi.example');

/** The `console` entry in vyra.yaml. The token is no key of it, since that file is committed. */
export const consoleSchema = z.strictObject({
  port: z.int().min(0).max(65_535).optional(),
  host: hostName.optional(),
  title: z.string().min(1).max(60).optional(),
  read_only: z.boolean().optional(),
  allowed_hosts: z.array(hostName).optional(),
  allowed_origins: z.array(origin).optional(),
});

/** What {@link consoleSchema} gives. */
export type ConsoleEntry = z.infer<typeof consoleSchema>;

/** The console's options that an entry stands for. */
export function consoleOptions(entry: ConsoleEntry): ConsoleOptions {
  return camelCased(entry);
}

/** Starts the console of a system. The caller prints `url`, which holds the token. */
export async function startConsoleSection(
  entry: ConsoleEntry,
  { entityOptions }: { entityOptions: Partial<EntityOptions> },
): Promise<Closeable & { url: string }> {
  const { startConsole } = await import('./web-console.js');
  return startConsole({ ...consoleOptions(entry), entity: entityOptions });
}
