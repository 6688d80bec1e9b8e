import { Closeable } from '../base/closeable.js';
import { messageOf } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import { ignore } from '../base/waiting.js';
import { type Catalog, isHarmless, type Tool } from './catalog.js';
import { sleep, waitFor } from './clock.js';
import type { Settings } from './options.js';
import type { Comparison, Step } from './protocol.js';
import { fieldAt, fillReferences, referenceText } from './references.js';
import { shorten, valueText } from './text/plan-text.js';
import { roughDuration } from './time-text.js';
import type { ToolLinks } from './tool-links.js';

const POLL_MS = 250;

/** What a condition's values say. `holds` is undefined while one of them cannot be trusted. */
export interface Verdict {
  holds: boolean | undefined;
  /** The values, or why one is not accepted. */
  detail: string;
  /** The first comparison's value. */
  value?: unknown;
}

interface Sample {
  message: unknown;
  /** When it was measured, on the clock of `performance.now()`. */
  at: number;
  instanceId: string | undefined;
}

/** The latest values that one run's conditions read. */
export class Readings extends Closeable {
  private readonly samples = new Map<string, Sample>();
  private readonly failures = new Map<string, string>();
  private readonly subscriptions = new Map<string, Closeable>();
  private readonly changes = new Listeners();

  constructor(
    private readonly links: Pick<ToolLinks, 'subscribe' | 'call'>,
    private readonly catalog: Catalog,
    private readonly settings: Settings,
  ) {
    super();
  }

  /** Starts to listen, so that a value published during an earlier step counts. */
  async watch(condition: readonly Comparison[]): Promise<void> {
    for (const tool of this.sourcesOf(condition)) {
      if (tool.kind !== 'topic' || this.subscriptions.has(tool.id)) continue;
      const subscription = await this.links.subscribe(tool, (message, keptSince) => {
        this.record(tool, message, performance.now() - (keptSince === undefined ? 0 : ageOf(keptSince)));
      });
      this.subscriptions.set(tool.id, subscription);
    }
  }

  /**
   * Waits for a verdict that `accept` takes, and gives the last one if the time runs out. Values from
   * before `notBefore`, a time of `performance.now()`, do not count.
   */
  async judge(
    condition: readonly Comparison[],
    steps: readonly Step[],
    options: {
      accept: (verdict: Verdict) => boolean;
      timeoutMs: number;
      signal: AbortSignal;
      notBefore?: number;
    },
  ): Promise<Verdict> {
    const { accept, timeoutMs, signal, notBefore = Number.NEGATIVE_INFINITY } = options;
    await this.watch(condition);
    const polling = new AbortController();
    for (const tool of this.sourcesOf(condition)) {
      if (tool.kind === 'service') this.samples.delete(tool.id);
      if (this.readerOf(tool)) this.poll(tool, polling.signal).catch(ignore);
    }
    let verdict: Verdict | undefined;
    const test = (): boolean => {
      verdict = this.verdictOn(condition, steps, notBefore);
      return accept(verdict);
    };
    try {
      const onChange = (retry: () => void): (() => void) => this.changes.add(retry);
      const met = await waitFor(test, { clock: this.settings.clock, timeoutMs, signal, onChange });
      if (!met) test();
      return verdict as Verdict;
    } finally {
      polling.abort();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.subscriptions.values()].map((subscription) => subscription.close()));
    this.subscriptions.clear();
  }

  private sourcesOf(condition: readonly Comparison[]): Set<Tool> {
    return new Set(
      condition.flatMap(
        ({ source }) => (typeof source === 'string' && this.catalog.findSource(source)?.tool) || [],
      ),
    );
  }

  /** The service that gives a source's value now. A device publishes a tag only when it changes. */
  private readerOf({ id, kind, moduleId, name }: Tool): { service: Tool; request: object } | undefined {
    const service = this.catalog.find(kind === 'topic' ? `${moduleId}.read_tag` : id);
    return service && isHarmless(service)
      ? { service, request: kind === 'topic' ? { name } : {} }
      : undefined;
  }

  private async poll(tool: Tool, signal: AbortSignal): Promise<void> {
    const { id } = tool;
    for (;;) {
      // Looked up each time: a module that restarts may no longer call it read-only.
      const { service, request = {} } = this.readerOf(tool) ?? {};
      const askedAt = performance.now();
      try {
        if (service)
          this.record(
            tool,
            await this.links.call(service, request, this.settings.maxValueAgeMs, signal),
            askedAt,
          );
      } catch (error) {
        if (signal.aborted) return;
        if (tool.kind === 'service') this.samples.delete(id);
        this.failures.set(id, messageOf(error));
      }
      await sleep(this.settings.clock, POLL_MS, signal);
    }
  }

  private record({ id, moduleId }: Tool, message: unknown, at: number): void {
    const stamp = timestampOf(fieldAt(message, ['time']));
    const measured = stamp === undefined ? at : Math.min(at, performance.now() - ageOf(stamp));
    this.samples.set(id, { message, at: measured, instanceId: this.catalog.manifest(moduleId)?.instanceId });
    this.changes.emit();
  }

  private verdictOn(condition: readonly Comparison[], steps: readonly Step[], notBefore: number): Verdict {
    const verdicts = condition.map(({ source, operator, value: wanted }): Verdict => {
      const name = typeof source === 'string' ? source : referenceText(source);
      const { value, problem } =
        typeof source === 'string'
          ? this.read(source, notBefore)
          : { value: fillReferences<unknown>(source, steps) };
      if (problem) return { holds: undefined, detail: `${name} ${problem}` };
      const holds = compare(value, operator, fillReferences(wanted, steps));
      const shown = ArrayBuffer.isView(value) ? 'bytes' : shorten(valueText(value), 80);
      return {
        holds,
        value,
        detail: `${name} is ${shown}${holds === undefined ? ', which cannot be compared' : ''}`,
      };
    });
    const doubtful = verdicts.find(({ holds }) => holds === undefined);
    const detail = verdicts.map((verdict) => verdict.detail).join(' and ');
    return doubtful ?? { holds: verdicts.every(({ holds }) => holds), detail, value: verdicts[0]?.value };
  }

  private read(source: string, notBefore: number): { value?: unknown; problem?: string } {
    const { tool, path = [] } = this.catalog.findSource(source) ?? {};
    const manifest = tool && this.catalog.manifest(tool.moduleId);
    if (!tool || !manifest) return { problem: 'has no live module' };
    if (/fail/.test(manifest.states.health)) return { problem: 'comes from a module that has failed' };
    const sample = this.samples.get(tool.id);
    if (!sample || sample.instanceId !== manifest.instanceId) {
      const failure = this.failures.get(tool.id)?.replace(/\.$/, '');
      return { problem: failure ? `cannot be read: ${failure}` : 'has given no value' };
    }
    const age = performance.now() - sample.at;
    if (age > this.settings.maxValueAgeMs) {
      return { problem: `is stale: its last value is ${roughDuration(age)} old, or the two clocks disagree` };
    }
    if (sample.at < notBefore) return { problem: 'has given no value since the step began' };
    for (let depth = 0; depth < path.length; depth++) {
      const quality = fieldAt(sample.message, [...path.slice(0, depth), 'quality']);
      const isTested = depth === path.length - 1 && path[depth] === 'quality';
      if (typeof quality === 'string' && quality.toLowerCase() !== 'good' && !isTested) {
        return { problem: `has the quality '${shorten(quality, 40)}'` };
      }
    }
    const value = fieldAt(sample.message, path);
    return value === undefined ? { problem: 'is not in the message' } : { value };
  }
}

/** A time ahead of ours is as little to be trusted as one behind. */
function ageOf(unixMs: number): number {
  return Math.abs(Date.now() - unixMs);
}

/** Unix milliseconds, from a date, ISO text, or Unix time in seconds or milliseconds. */
function timestampOf(time: unknown): number | undefined {
  if (time instanceof Date) return time.getTime();
  if (typeof time === 'string' && /^\d{4}-\d\d-\d\d[T ]/.test(time)) return Date.parse(time) || undefined;
  if (typeof time !== 'number' || !(time >= 1e9 && time < 1e14)) return undefined;
  return time < 1e11 ? time * 1000 : time;
}

/** Undefined for values of different types, so that not even `!=` passes on a broken reading. */
function compare(left: unknown, operator: Comparison['operator'], right: unknown): boolean | undefined {
  if (isNumeric(left) && isNumeric(right)) {
    const [below, above] = [left < right, left > right];
    const outcomes = {
      '<': below,
      '>': above,
      '<=': !above,
      '>=': !below,
      '==': !below && !above,
      '!=': below || above,
    };
    return outcomes[operator];
  }
  const alike = typeof left === typeof right && (typeof left === 'string' || typeof left === 'boolean');
  if (!alike && right !== null) return undefined;
  return operator === '==' ? left === right : operator === '!=' ? left !== right : undefined;
}

function isNumeric(value: unknown): value is number | bigint {
  return typeof value === 'bigint' || Number.isFinite(value);
}
