export const NODE_WIDTH = 204;
export const NODE_HEIGHT = 76;
const MARGIN = 20;
const LEAST_GAP = 12;
const WIDEST_GAP = 60;
const LAYER_GAP = 72;
const WRAP_GAP = 20;
const LANE_WIDTH = 24;
/** With more links than this, lanes would take more room than the modules. */
const MOST_LINKS_WITH_LANES = 40;

export interface Point {
  x: number;
  y: number;
}

interface Wide {
  width: number;
}

interface Edge {
  from: string;
  to: string;
}

/** A module, or a lane through which a long link passes a layer. */
interface Slot extends Point, Wide {
  layer: number;
  above: Slot[];
}

export interface Layout<Link> {
  width: number;
  height: number;
  /** The top left corner of each module. */
  corners: Map<string, Point>;
  /** From the module that uses to the one that offers. */
  routes: Array<{ link: Link; points: Point[] }>;
}

/** Lays out each group of linked modules by itself, and the groups in rows that wrap at `width`, largest first. */
export function layOut<Link extends Edge>(
  ids: readonly string[],
  links: readonly Link[],
  width: number,
): Layout<Link> {
  const room = Math.max(NODE_WIDTH, width - 2 * MARGIN);
  const groups = groupsOf(ids, links).map((group) =>
    layOutGroup(
      ids.filter((id) => group.has(id)),
      links.filter(({ from }) => group.has(from)),
      room,
    ),
  );
  let top = MARGIN;
  for (const row of wrapped(groups, room)) {
    for (const [index, left] of spread(row, room).entries()) {
      const { corners, routes } = row[index] as Layout<Link>;
      for (const point of [...corners.values(), ...routes.flatMap(({ points }) => points)]) {
        point.x += MARGIN + left;
        point.y += top;
      }
    }
    top +=
      Math.max(...row.map(({ height }) => height)) +
      (row.some(({ routes }) => routes.length > 0) ? 2 : 1) * WRAP_GAP;
  }
  const corners = new Map(groups.flatMap((group) => [...group.corners]));
  const height = Math.max(0, ...[...corners.values()].map(({ y }) => y)) + NODE_HEIGHT + MARGIN;
  return { width, height, corners, routes: groups.flatMap(({ routes }) => routes) };
}

function groupsOf(ids: readonly string[], links: readonly Edge[]): Array<Set<string>> {
  const groups = new Map(ids.map((id) => [id, new Set([id])]));
  for (const { from, to } of links) {
    const [kept, joining] = [groups.get(from), groups.get(to)] as [Set<string>, Set<string>];
    if (kept !== joining) for (const id of joining) groups.set(id, kept.add(id));
  }
  return [...new Set(groups.values())].sort((a, b) => b.size - a.size);
}

/** Puts each module below those that use it. */
function layOutGroup<Link extends Edge>(
  ids: readonly string[],
  links: readonly Link[],
  room: number,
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
  const size = place([...nodes.values(), ...chains.flatMap(({ lanes }) => lanes)], room);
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
  return { ...size, corners: nodes, routes };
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

  for (const id of ids.filter((each) => !used.has(each))) {
    const own = (targets.get(id) ?? []).map((target) => layers.get(target) as number);
    if (own.length > 0) layers.set(id, Math.min(...own) - 1);
  }
  return layers;
}

/** Gives each slot its place, near those above it. */
function place(slots: Slot[], room: number): { width: number; height: number } {
  const layers = [...new Set(slots.map(({ layer }) => layer))]
    .sort((a, b) => a - b)
    .map((layer) => slots.filter((slot) => slot.layer === layer));
  const width = Math.min(
    room,
    Math.max(...layers.map((layer) => widthOf(layer) + WIDEST_GAP * (layer.length - 1))),
  );
  const pull = ({ above }: Slot): number =>
    above.length > 0 ? above.reduce((sum, each) => sum + middle(each), 0) / above.length : width;
  let bottom = -LAYER_GAP;
  for (const layer of layers) {
    for (const [index, row] of wrapped(
      layer.sort((a, b) => pull(a) - pull(b)),
      width,
    ).entries()) {
      const y = bottom + (index > 0 ? WRAP_GAP : LAYER_GAP);
      for (const [column, x] of spread(row, width).entries()) Object.assign(row[column] as Slot, { x, y });
      bottom = y + NODE_HEIGHT;
    }
  }
  return { width, height: bottom };
}

function wrapped<Item extends Wide>(items: Item[], room: number): Item[][] {
  const rows: Item[][] = [];
  let left = 0;
  for (const item of items) {
    if (item.width > left) {
      rows.push([]);
      left = room;
    }
    rows.at(-1)?.push(item);
    left -= item.width + LEAST_GAP;
  }
  return rows;
}

/** The left edge of each item of a centred row. */
function spread(row: Wide[], room: number): number[] {
  const gap = Math.min(WIDEST_GAP, (room - widthOf(row)) / Math.max(1, row.length - 1));
  const start = (room - widthOf(row) - gap * (row.length - 1)) / 2;
  return row.map((_, index) => start + widthOf(row.slice(0, index)) + gap * index);
}

function widthOf(row: Wide[]): number {
  return row.reduce((sum, { width }) => sum + width, 0);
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
