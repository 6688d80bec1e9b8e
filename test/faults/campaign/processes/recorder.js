import { openSync, writeSync } from 'node:fs';

/** Milliseconds on the kernel's monotonic clock, which every process and namespace of a machine shares. */
export const now = () => Number(process.hrtime.bigint() / 1000n) / 1000;

/** Each event is handed to the kernel before `record` returns, so SIGKILL cannot take it back. */
export function openRecorder(file) {
  const descriptor = openSync(file, 'a');
  return (type, fields) => void writeSync(descriptor, `${JSON.stringify({ t: now(), type, ...fields })}\n`);
}
