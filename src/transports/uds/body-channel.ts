import type { Packet } from '../../base/packet.js';
import type { Frame } from './frames.js';

/** Carries the bodies of one link by another way, such as shared memory. The link then carries references. */
export interface BodyChannel {
  /** Makes a body available to the other side and returns its reference, or nothing to leave it to the link. */
  place(packet: Packet): Uint8Array | undefined;
  /**
   * Shows `use` the body behind a reference, in place. The bytes are valid until it returns.
   * `exposed` says that they reach a user's code, which might keep them.
   * @throws FrameError
   */
  lend(reference: Uint8Array, exposed: boolean, use: (bytes: Buffer) => void): void;
  /** Takes a frame of the type `CHANNEL`. */
  onFrame(frame: Frame): void;
  /** The link is gone. */
  close(): void;
}
