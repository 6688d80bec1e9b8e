const MAX_TASKS = 1024;

/** What a session sends to itself. Like a link, it delivers later and in order. */
export class LocalQueue {
  private tasks: Array<() => unknown> = [];
  private running = false;

  /** Whether a sender should let the queue run before it adds more. */
  get full(): boolean {
    return this.tasks.length >= MAX_TASKS && !this.running;
  }

  add(task: () => unknown): void {
    if (this.tasks.push(task) === 1) setImmediate(this.run);
  }

  readonly run = (): void => {
    if (this.running) return;
    const { tasks } = this;
    this.tasks = [];
    this.running = true;
    try {
      for (const task of tasks) task();
    } finally {
      this.running = false;
    }
  };
}
