import type { Command } from 'commander';
import { withEntity } from '../connect.js';
import { parseCount, parseDuration } from '../flags.js';
import { listen, TOPICS_HELP } from '../listen.js';
import { outputOf } from '../output.js';

const MAX_TOPICS = 1000;

/** The gaps between one topic's messages since its last report. */
class Gaps {
  private count = 0;
  private sumMs = 0;
  private sumOfSquares = 0;
  private minMs = Number.POSITIVE_INFINITY;
  private maxMs = 0;
  private bytes = 0;

  constructor(private lastAt: number) {}

  add(now: number, bytes: number): void {
    const gapMs = now - this.lastAt;
    this.lastAt = now;
    this.count++;
    this.sumMs += gapMs;
    this.sumOfSquares += gapMs ** 2;
    this.minMs = Math.min(this.minMs, gapMs);
    this.maxMs = Math.max(this.maxMs, gapMs);
    this.bytes += bytes;
  }

  /** Starts where this one ends, so that a topic slower than the reports is still measured. */
  next(): Gaps {
    return new Gaps(this.lastAt);
  }

  report(now: number): { figures: object; text: string } {
    const { count, sumMs, minMs, maxMs } = this;
    if (count === 0) {
      const silentMs = Math.round(now - this.lastAt);
      return { figures: { count, hz: 0, silentMs }, text: `silent for ${(silentMs / 1000).toFixed(1)} s` };
    }
    const hz = (count * 1000) / sumMs;
    const bytesPerSecond = Math.round((this.bytes * 1000) / sumMs);
    const stdDevMs = Math.sqrt(Math.max(0, this.sumOfSquares / count - (sumMs / count) ** 2));
    const gaps = `gaps ${minMs.toFixed(1)} to ${maxMs.toFixed(1)} ms, std dev ${stdDevMs.toFixed(1)} ms`;
    return {
      figures: { count, hz, minMs, maxMs, stdDevMs, bytesPerSecond },
      text: `${hz.toFixed(2)} Hz  ${gaps}  ${(bytesPerSecond / 1000).toFixed(1)} kB/s`,
    };
  }
}

export function register(program: Command): void {
  program
    .command('hz')
    .description('measure the rate, jitter and bandwidth of topics')
    .argument('<topics...>', TOPICS_HELP)
    .option('-n, --count <reports>', 'stop after this many', parseCount)
    .option('--every <time>', 'the time between reports (default: 1s)', parseDuration)
    .action(hz);
}

function hz(topics: string[], flags: { count?: number; every?: number }, command: Command): Promise<void> {
  const output = outputOf(command);
  const gapsByKey = new Map<string, Gaps>();
  const enough = new AbortController();
  let reports = 0;
  let timer: NodeJS.Timeout | undefined;
  const report = (): void => {
    for (const [key, gaps] of gapsByKey) {
      const { figures, text } = gaps.report(performance.now());
      output.result({ key, ...figures }, () => `${key}  ${text}`);
      gapsByKey.set(key, gaps.next());
    }
    if (++reports === flags.count) enough.abort();
  };
  return withEntity(command, (entity, interrupted) =>
    listen(entity, command, {
      topics,
      kept: false,
      until: AbortSignal.any([interrupted, enough.signal]),
      onMessage({ body }, { key }) {
        timer ??= setInterval(report, flags.every ?? 1000);
        const gaps = gapsByKey.get(key);
        if (gaps) gaps.add(performance.now(), body.length);
        else if (gapsByKey.size < MAX_TOPICS) gapsByKey.set(key, new Gaps(performance.now()));
      },
    }).finally(() => clearInterval(timer)),
  );
}
