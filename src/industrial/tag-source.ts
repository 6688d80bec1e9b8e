import type { Closeable, Unsubscribe } from '../base/closeable.js';
import type { JsonSchema } from '../com/manifest.js';
import type { Reading } from './reading.js';
import type { Tag } from './tags/tag.js';

/** Whether a device answers. */
export interface LinkStatus {
  up: boolean;
  /** Why not. */
  reason?: string;
}

/** How to write one value. */
export interface WriteOptions {
  /** Stops a write that has not left yet. */
  signal?: AbortSignal | undefined;
}

/** A device's tags, whichever protocol reaches them. */
export interface TagSource extends Closeable {
  /** Each tag, with the JSON Schema of its value. */
  readonly tags: ReadonlyArray<Tag & { readonly valueSchema: JsonSchema }>;
  readonly status: LinkStatus;
  /** Hears each change of `status`. */
  onStatus(listener: (status: LinkStatus) => void): Unsubscribe;
  /** Hears each tag's first reading, each change past its deadband and each change of quality. */
  watchTags(listener: (name: string, reading: Reading) => void): Unsubscribe;
  /** Asks the device now. A failure is a reading with no value, not an error. */
  readTag(name: string): Promise<Reading>;
  /** Sends a value once, and gives it as it was encoded. */
  writeTag(name: string, value: unknown, options?: WriteOptions): Promise<unknown>;
}
