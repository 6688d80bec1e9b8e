/** A clock that moves only when told to. */
export class TestClock {
  timers = new Set();
  elapsed = 0;

  constructor(time) {
    this.offset = Date.parse(time);
  }

  now() {
    return this.offset + this.elapsed;
  }

  setTimer(callback, delayMs) {
    const timer = { callback, at: this.elapsed + delayMs };
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  /** Moves the time of day alone, as NTP or a power cut does. */
  jump(ms) {
    this.offset += ms;
  }

  /** Lets time pass. After each timer, `settle` waits for what it has set off. */
  async advance(ms, settle) {
    const end = this.elapsed + ms;
    for (;;) {
      await settle();
      const [timer] = [...this.timers].sort((a, b) => a.at - b.at);
      if (timer.at > end) break;
      this.elapsed = Math.max(this.elapsed, timer.at);
      this.timers.delete(timer);
      timer.callback();
    }
    this.elapsed = end;
  }
}
