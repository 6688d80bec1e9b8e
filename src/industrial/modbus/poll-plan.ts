import { holdsBits, type ModbusArea } from './layout.js';
import type { PlacedTag } from './tags.js';

export const MAX_READ_REGISTERS = 125;
export const MAX_READ_BITS = 2000;

/** One read request, and the tags in its reply. */
export interface Block {
  unitId: number;
  area: ModbusArea;
  start: number;
  count: number;
  tags: PlacedTag[];
}

export interface PlanLimits {
  maxGap?: number | undefined;
  maxRegisters?: number | undefined;
}

/** Merges neighbours into the fewest requests. No value is cut in two, since its halves could be of two ages. */
export function planPoll(tags: readonly PlacedTag[], limits: PlanLimits = {}): Block[] {
  const { maxGap = 0, maxRegisters = MAX_READ_REGISTERS } = limits;
  const sorted = tags.toSorted(
    (a, b) => a.unitId - b.unitId || a.area.localeCompare(b.area) || a.start - b.start,
  );
  const blocks: Block[] = [];
  for (const tag of sorted) {
    const { unitId, area, start, count } = tag;
    const last = blocks.at(-1);
    const most = holdsBits(area) ? Math.min(MAX_READ_BITS, maxRegisters * 16) : maxRegisters;
    const isNeighbour =
      last?.unitId === unitId && last.area === area && start <= last.start + last.count + maxGap;
    if (isNeighbour && start + count - last.start <= most) {
      last.count = Math.max(last.count, start + count - last.start);
      last.tags.push(tag);
    } else blocks.push({ unitId, area, start, count, tags: [tag] });
  }
  return blocks;
}

/** Two smaller blocks for one that the device refused, or nothing if it cannot shrink. */
export function halve({ tags }: Block, limits: PlanLimits): Block[] | undefined {
  const starts = [...new Set(tags.map(({ start }) => start))];
  const middle = starts[starts.length >> 1];
  if (starts.length < 2 || middle === undefined) return undefined;
  return [tags.filter(({ start }) => start < middle), tags.filter(({ start }) => start >= middle)].flatMap(
    (half) => planPoll(half, limits),
  );
}
