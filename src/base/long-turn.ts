import { setImmediate as nextTurn } from 'node:timers/promises';

const LONG_TURN_MS = 50;

let turnSeenAt: number | undefined;

/** A loop that only awaits settled promises starves sockets and keep-alives. This lets them run now and then. */
export async function breakLongTurn(): Promise<void> {
  if (turnSeenAt === undefined) {
    turnSeenAt = performance.now();
    setImmediate(() => {
      turnSeenAt = undefined;
    });
  } else if (performance.now() - turnSeenAt > LONG_TURN_MS) await nextTurn();
}
