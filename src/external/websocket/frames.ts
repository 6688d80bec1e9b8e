import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';

/** Room for a body of the largest size, escaped or in base64, and for what goes with it. */
export function maxFrameBytes(maxMessageBytes: number): number {
  return Math.min(maxMessageBytes * 2 + 32_768, 500_000_000);
}

/** Sends the frames with one write. */
export function writeFrames(webSocket: WebSocket, socket: Duplex, frames: string[], done: () => void): void {
  const last = frames.length - 1;
  socket.cork();
  for (let index = 0; index < last; index++) webSocket.send(frames[index] as string);
  webSocket.send(frames[last] as string, done);
  socket.uncork();
}
