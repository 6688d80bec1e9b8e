import type { Unsubscribe } from '../base/closeable.js';
import { messageOf } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import type { Logger } from '../base/logger.js';
import { isNews, type Reading } from './reading.js';
import type { LinkStatus } from './tag-source.js';
import type { Tag } from './tags/tag.js';

/** Tells a client's listeners what changed: readings past their deadband, and the state of the link. */
export class TagFeed {
  status: LinkStatus;
  readonly statusListeners: Listeners<[LinkStatus]>;
  private readonly readingListeners: Listeners<[string, Reading]>;
  private readonly reported = new Map<string, Reading>();
  private isFirstStatus = true;

  constructor(
    private readonly url: string,
    private readonly logger: Logger,
  ) {
    this.status = { up: false, reason: `${url} has not answered yet.` };
    this.statusListeners = new Listeners(this.logFailure);
    this.readingListeners = new Listeners(this.logFailure);
  }

  watch(listener: (name: string, reading: Reading) => void): Unsubscribe {
    const first = new Listeners<[string, Reading]>(this.logFailure);
    first.add(listener);
    for (const [name, reading] of this.reported) first.emit(name, reading);
    return this.readingListeners.add(listener);
  }

  /** After a time in which nobody read the tags, what was last reported is no longer known to hold. */
  forget(): void {
    this.reported.clear();
  }

  report(tag: Tag, reading: Reading): void {
    if (!isNews(this.reported.get(tag.name), reading, tag.deadband)) return;
    if (reading.quality === 'bad') this.logger.warn(`The tag ${tag.name} is bad: ${reading.reason}`);
    const labelled = withUnit(tag, reading);
    this.reported.set(tag.name, labelled);
    this.readingListeners.emit(tag.name, labelled);
  }

  /** `problem` says why the device does not answer, if it does not. */
  setProblem(problem: string | undefined): void {
    if (this.status.reason === problem) return;
    if (problem === undefined) this.logger.info(`${this.url} answers.`);
    else if (this.status.up || this.isFirstStatus) this.logger.warn(problem);
    this.isFirstStatus = false;
    this.status = problem === undefined ? { up: true } : { up: false, reason: problem };
    this.statusListeners.emit(this.status);
  }

  readonly logFailure = (error: unknown): void => {
    this.logger.error(`A listener of ${this.url} threw: ${messageOf(error)}`);
  };
}

export function withUnit<Value>({ unit }: Tag, reading: Reading<Value>): Reading<Value> {
  return unit === undefined ? reading : { ...reading, unit };
}
