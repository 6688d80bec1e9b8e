import { messageOf, VyraError } from '../../base/errors.js';
import { noValue, type Reading } from '../reading.js';
import { decode } from './codec.js';
import { ExceptionCode, ModbusException } from './exceptions.js';
import { describeRange, type ModbusValue } from './layout.js';
import type { Link } from './link.js';
import { type Block, halve, type PlanLimits, planPoll } from './poll-plan.js';
import { readRequest, registersOf } from './requests.js';
import type { PlacedTag } from './tags.js';

const MISSES_OF_A_SILENT_UNIT = 2;
const GATEWAY_CODES: number[] = [ExceptionCode.GATEWAY_PATH_UNAVAILABLE, ExceptionCode.GATEWAY_TARGET_SILENT];
const ADDRESS_CODES: number[] = [ExceptionCode.ILLEGAL_ADDRESS, ExceptionCode.ILLEGAL_VALUE];

type Report = (tag: PlacedTag, reading: Reading<ModbusValue>) => void;

interface Unit {
  readonly tags: PlacedTag[];
  blocks: Block[];
  /** Requests in a row that got no answer. */
  misses: number;
}

/** Reads tags block by block, so that neither a dead unit nor a wrong address spoils the others. */
export class Poller {
  private readonly units = new Map<number, Unit>();

  constructor(
    tags: readonly PlacedTag[],
    private readonly link: Link,
    private readonly options: PlanLimits & { url: string },
  ) {
    for (const tag of tags) {
      const unit = this.units.get(tag.unitId) ?? { tags: [], blocks: [], misses: 0 };
      unit.tags.push(tag);
      this.units.set(tag.unitId, unit);
    }
    this.replan();
  }

  /** Forgets which blocks the device refused, as after a restart it may run another program. */
  replan(): void {
    for (const unit of this.units.values()) unit.blocks = planPoll(unit.tags, this.options);
  }

  isSilent(unitId: number): boolean {
    return (this.units.get(unitId)?.misses ?? 0) >= MISSES_OF_A_SILENT_UNIT;
  }

  /** Reads every tag once. Gives the first reason why one got no answer. */
  async poll(report: Report): Promise<string | undefined> {
    let problem: string | undefined;
    for (const unit of this.units.values()) {
      const reason = await this.pollUnit(unit, report);
      problem ??= reason;
    }
    return problem;
  }

  async readOne(tag: PlacedTag): Promise<Reading<ModbusValue>> {
    try {
      return this.readingOf(tag, registersOf(tag, await this.link.request(readRequest(tag))), Date.now());
    } catch (error) {
      return this.failure(tag, error);
    }
  }

  private async pollUnit(unit: Unit, report: Report): Promise<string | undefined> {
    // A copy, since a read on demand may run beside the regular poll.
    const blocks = [...unit.blocks];
    let problem: string | undefined;
    for (let index = 0; index < blocks.length; index++) {
      const block = blocks[index] as Block;
      try {
        await this.readBlock(block, report);
        unit.misses = 0;
      } catch (error) {
        if (isAnswer(error)) unit.misses = 0;
        else if (error instanceof VyraError && error.code === 'TIMEOUT') unit.misses++;
        const isRefused = error instanceof ModbusException && ADDRESS_CODES.includes(error.code);
        const halves = isRefused && halve(block, this.options);
        if (halves) {
          blocks.splice(index--, 1, ...halves);
          unit.blocks = [...blocks];
          continue;
        }
        const givesUp = error instanceof VyraError && unit.misses >= MISSES_OF_A_SILENT_UNIT;
        const reading = this.failure(givesUp ? { unitId: block.unitId } : block, error);
        if (reading.quality === 'stale') problem ??= reading.reason;
        for (const tag of givesUp ? blocks.slice(index).flatMap(({ tags }) => tags) : block.tags)
          report(tag, reading);
        if (!givesUp) continue;
        // Some devices ignore an address that they lack, so the next poll tries another block first.
        unit.blocks = [...blocks.slice(index + 1), ...blocks.slice(0, index + 1)];
        break;
      }
    }
    return problem;
  }

  private async readBlock(block: Block, report: Report): Promise<void> {
    const registers = registersOf(block, await this.link.request(readRequest(block)));
    const time = Date.now();
    for (const tag of block.tags) {
      const offset = (tag.start - block.start) * 2;
      report(tag, this.readingOf(tag, registers.subarray(offset, offset + tag.count * 2), time));
    }
  }

  private readingOf(tag: PlacedTag, registers: Buffer, time: number): Reading<ModbusValue> {
    try {
      return { value: decode(tag, registers), quality: 'good', time };
    } catch (error) {
      return noValue(
        'bad',
        `${this.options.url}, unit ${tag.unitId}, ${describeRange(tag)}: ${messageOf(error)}`,
      );
    }
  }

  private failure(what: Omit<Block, 'tags'> | { unitId: number }, error: unknown): Reading<never> {
    const isOfLink = error instanceof VyraError && (error.code === 'UNAVAILABLE' || error.code === 'LOST');
    const range = 'area' in what ? `, ${describeRange(what)}` : '';
    const where = isOfLink ? '' : `, unit ${what.unitId}${range}`;
    return noValue(isAnswer(error) ? 'bad' : 'stale', `${this.options.url}${where}: ${messageOf(error)}.`);
  }
}

/** The device itself refused, as opposed to silence, noise, or a gateway that speaks for it. */
function isAnswer(error: unknown): boolean {
  return error instanceof ModbusException && !GATEWAY_CODES.includes(error.code);
}
