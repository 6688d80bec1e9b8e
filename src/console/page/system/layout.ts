export const NODE_WIDTH = 204;
export const NODE_HEIGHT = 76;
const MARGIN = 20;
const GAP = 24;
const LAYER_GAP = 72;
const WRAP_GAP = 20;
const LANE_WIDTH = 24;
/** With more links than this, lanes would take more room than the modules. */
const MOST_LINKS_WITH_LANES = 40;

export interface Point {
  x: number;
  y: number;
}

interface Edge {
  from: string;
  to: string;
}

/** A module, or a lane through which a long link passes a layer. */
interface Slot extends Point {
  layer: number;
  width: number;
  above: Slot[];
}

export interface Layout<Link> {
  height: number;
  /** The top left corner of each module. */
  corners: Map<string, Point>;
  /** From the module that uses to the one that offers. */
  routes: Array<{ link: Link; points: Point[] }>;
}

/** Puts each module below those that use it, in rows that wrap at `width`. Modules with no link come last. */
export function layOut<Link extends Edge>(
  ids: readonly string[],
  links: readonly Link[],
  width: number,
): Layout<Link> {
  const layers = layersOf(ids, links);
  const slotAt = (layer: number, slotWidth: number): Slot => ({
    layer,
    width: slotWidth,
    above: [],
    x: 0,
    y: 0,
  });
  const nodes = new Map(ids.map((id) => [id, slotAt(layers.get(id) as number, NODE_WIDTH)]));
  const chains = links.map((link) => {
    const [from, to] = [nodes.get(link.from), nodes.get(link.to)] as [Slot, Slot];
    const [top, bottom] = from.layer < to.layer ? [from, to] : [to, from];
    const laneCount = links.length > MOST_LINKS_WITH_LANES ? 0 : bottom.layer - top.layer - 1;
    const lanes = Array.from({ length: laneCount }, (_, index) => slotAt(top.layer + 1 + index, LANE_WIDTH));
    const slots = [top, ...lanes, bottom];
    for (const [index, slot] of slots.slice(1).entries()) slot.above.push(slots[index] as Slot);
    return { link, slots, lanes, upward: top === to };
  });
  const height = place([...nodes.values(), ...chains.flatMap(({ lanes }) => lanes)], width);
  const starts = ports(chains.map(({ slots }) => [slots[0], slots[1]] as [Slot, Slot]));
  const ends = ports(chains.map(({ slots }) => [slots.at(-1), slots.at(-2)] as [Slot, Slot]));
  const routes = chains.map(({ link, slots, lanes, upward }, index) => {
    const points = [
      { x: starts[index] as number, y: (slots[0] as Slot).y + NODE_HEIGHT },
      ...lanes.flatMap((lane) => [0, NODE_HEIGHT].map((down) => ({ x: middle(lane), y: lane.y + down }))),
      { x: ends[index] as number, y: (slots.at(-1) as Slot).y },
    ];
    return { link, points: upward ? points.reverse() : points };
  });
  return { height, corners: nodes, routes };
}

/** The longest way down to each module. A link that closes a circle does not count. */
function layersOf(ids: readonly string[], links: readonly Edge[]): Map<string, number> {
  const targets = new Map(ids.map((id): [string, string[]] => [id, []]));
  for (const { from, to } of links) targets.get(from)?.push(to);
  const order: string[] = [];
  const seen = new Set<string>();
  const visit = (id: string): void => {
    if (seen.has(id)) return;
    seen.add(id);
    for (const target of targets.get(id) ?? []) visit(target);
    order.unshift(id);
  };
  for (const id of ids) visit(id);
  const layers = new Map(ids.map((id) => [id, 0]));
  const settled = new Set<string>();
  for (const id of order) {
    settled.add(id);
    const below = (layers.get(id) as number) + 1;
    for (const target of targets.get(id) ?? []) {
      if (!settled.has(target)) layers.set(target, Math.max(layers.get(target) as number, below));
    }
  }
  // A module that only uses others sits just above them, not at the very top.
  const used = new Set(links.map(({ to }) => to));
  const last = links.length > 0 ? Math.max(...layers.values()) + 1 : 0;
  for (const id of ids.filter((each) => !used.has(each))) {
    const own = (targets.get(id) ?? []).map((target) => layers.get(target) as number);
    layers.set(id, own.length > 0 ? Math.min(...own) - 1 : last);
  }
  return layers;
}

/** Gives each slot its place, near those above it, and returns the height. */
function place(slots: Slot[], width: number): number {
  const room = width - 2 * MARGIN;
  const pull = ({ above }: Slot): number =>
    above.length > 0 ? above.reduce((sum, each) => sum + middle(each), 0) / above.length : width;
  let bottom = MARGIN - LAYER_GAP;
  for (const layer of [...new Set(slots.map((slot) => slot.layer))].sort((a, b) => a - b)) {
    const members = slots.filter((slot) => slot.layer === layer).sort((a, b) => pull(a) - pull(b));
    const isLoose = layer > 0 && members.every(({ above }) => above.length === 0);
    for (const [index, row] of wrapped(members, room).entries()) {
      const y = bottom + (index > 0 ? WRAP_GAP : isLoose ? 2 * WRAP_GAP : LAYER_GAP);
      const taken = row.reduce((sum, slot) => sum + slot.width, 0);
      const gap = Math.min(2.5 * GAP, (room - taken) / Math.max(1, row.length - 1));
      let x = Math.max(MARGIN, (width - taken - gap * (row.length - 1)) / 2);
      for (const slot of row) {
        Object.assign(slot, { x, y });
        x += slot.width + gap;
      }
      bottom = y + NODE_HEIGHT;
    }
  }
  return bottom + MARGIN;
}

function wrapped(slots: Slot[], room: number): Slot[][] {
  const rows: Slot[][] = [];
  let left = 0;
  for (const slot of slots) {
    if (slot.width > left) {
      rows.push([]);
      left = room;
    }
    rows.at(-1)?.push(slot);
    left -= slot.width + GAP / 2;
  }
  return rows;
}

/** Spreads the links that meet one side of a module along it, in the order of where they lead. */
function ports(meetings: Array<[at: Slot, toward: Slot]>): number[] {
  const sides = new Map<Slot, typeof meetings>();
  for (const meeting of meetings.toSorted(([, a], [, b]) => middle(a) - middle(b))) {
    const side = sides.get(meeting[0]) ?? [];
    sides.set(meeting[0], side);
    side.push(meeting);
  }
  return meetings.map((meeting) => {
    const side = sides.get(meeting[0]) as typeof meetings;
    return meeting[0].x + (NODE_WIDTH * (side.indexOf(meeting) + 1)) / (side.length + 1);
  });
}

function middle({ x, width }: Slot): number {
  return x + width / 2;
}
