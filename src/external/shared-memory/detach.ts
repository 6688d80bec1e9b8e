import { MessageChannel } from 'node:worker_threads';

type Transferable = ArrayBuffer & { transfer?(length: number): ArrayBuffer };

let detachByStream: ((view: Buffer) => void) | undefined;

/** Empties a view and all that were made from it, so that none can reach memory that was reused or unmapped. */
export function detach(view: Buffer): void {
  if (view.length === 0) return;
  const buffer = view.buffer as Transferable;
  if (buffer.transfer) buffer.transfer(0);
  else {
    detachByStream ??= streamDetacher();
    detachByStream(view);
  }
}

/**
 * Node 20 has no `transfer`, and only a byte stream takes foreign memory over. The stream's own view is then
 * posted to a closed port: left to the collector, its size would start a full collection every few frames.
 */
function streamDetacher(): (view: Buffer) => void {
  const { port1: nowhere } = new MessageChannel();
  nowhere.close();
  let stream: { enqueue(view: Buffer): void };
  const reader = new ReadableStream({
    type: 'bytes',
    start(controller) {
      stream = controller;
    },
  }).getReader();
  return (view) => {
    stream.enqueue(view);
    void reader.read().then(({ value }) => nowhere.postMessage(null, [value?.buffer as ArrayBuffer]));
  };
}
