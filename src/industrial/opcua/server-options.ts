import { z } from 'zod';
import type { OpcUaSecurityOptions } from './security.js';
import { securityShape } from './settings.js';

/** Settings of a module's OPC UA server. */
export interface OpcUaOptions extends OpcUaSecurityOptions {
  /** The address to listen on. Default `127.0.0.1`. */
  host?: string | undefined;
  /** Default 4840; 0 takes a free one. */
  port?: number | undefined;
  /** The name under which clients reach the server. Default: `host`, or the machine's name for `0.0.0.0`. */
  hostname?: string | undefined;
  /** Accept any client certificate. Default true only on loopback with `securityMode: 'none'`. */
  trustAnyClient?: boolean | undefined;
  /** Passwords by user name. With them, anonymous sessions are refused. */
  users?: Readonly<Record<string, string>> | undefined;
  /** The identity that calls and writes run as. Without it they are refused above security level NONE. */
  caller?: string | undefined;
  /** The parameters that clients may set. Default: none. */
  writableParameters?: readonly string[] | undefined;
}

/** @internal */
export const serverOptionsSchema = z.strictObject({
  ...securityShape,
  host: z.string().min(1).optional(),
  port: z.int().min(0).max(65_535).optional(),
  hostname: z.string().min(1).optional(),
  trustAnyClient: z.boolean().optional(),
  users: z.record(z.string().min(1), z.string().min(1)).optional(),
  caller: z.string().min(1).optional(),
  writableParameters: z.array(z.string()).optional(),
});
