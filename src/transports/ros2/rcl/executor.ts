import { setImmediate as nextTurn } from 'node:timers/promises';
import type { NodeIdentity } from '../options.js';
import type { Handle, RclContext, RclLibrary, RclNode, WaitList } from './library.js';

const SPIN_TIMEOUT_MS = 500;
/** Then the event loop gets a turn. */
const MOST_TAKES_PER_WAKE = 64;

/** Owns the rclnodejs node, and calls an endpoint's `take` for as long as it finds something. */
export class Executor {
  private readonly takers = new Map<Handle, () => boolean>();
  /** The waiting thread may still point at these, so they must outlive its next report. */
  private released: Handle[] = [];
  private readonly guard: { trigger(): void };

  static async start(
    { rclnodejs }: RclLibrary,
    { name, namespace, domainId }: NodeIdentity,
    onError: (error: unknown) => void,
  ): Promise<Executor> {
    const context = new rclnodejs.Context(BigInt(domainId));
    // Otherwise a program that uses rclnodejs itself would shut this context down with its own.
    rclnodejs.Context._instances.splice(rclnodejs.Context._instances.indexOf(context), 1);
    try {
      await rclnodejs.init(context, process.argv);
      const node = new rclnodejs.Node(name, namespace, context, {
        startParameterServices: false,
        enableRosout: false,
      });
      return new Executor(node, context, onError);
    } catch (error) {
      context.shutdown();
      throw error;
    }
  }

  private constructor(
    readonly node: RclNode,
    private readonly context: RclContext,
    private readonly onError: (error: unknown) => void,
  ) {
    const executeOwn = node.execute.bind(node);
    node.execute = (ready) => {
      this.released = [];
      const others = ready.filter((handle) => !this.takers.has(handle));
      if (others.length > 0) executeOwn(others);
      for (const handle of ready) this.drain(handle);
    };
    this.guard = node.createGuardCondition(() => {});
    node.spin(SPIN_TIMEOUT_MS);
  }

  /** Returns what releases the handle. */
  add(list: WaitList, handle: Handle, take: () => boolean): () => void {
    const entry = { handle, _handle: handle };
    this.takers.set(handle, take);
    this.node[list].push(entry);
    this.synchronize();
    return () => {
      if (!this.takers.delete(handle)) return;
      this.node[list].splice(this.node[list].indexOf(entry), 1);
      this.synchronize();
      handle.release();
      this.released.push(handle);
    };
  }

  async close(): Promise<void> {
    // Stopping runs the event loop from within, which is safe only outside its I/O phase.
    await nextTurn();
    this.guard.trigger();
    this.context.shutdown();
  }

  /** The guard ends the thread's wait, during which it holds the lock that this needs. */
  private synchronize(): void {
    this.guard.trigger();
    this.node.syncHandles();
  }

  private drain(handle: Handle): void {
    try {
      for (let count = 0; count < MOST_TAKES_PER_WAKE && this.takers.get(handle)?.(); count++);
    } catch (error) {
      this.onError(error);
    }
  }
}
