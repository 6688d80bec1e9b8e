import { closeSync, fstatSync, openSync, readdirSync, readSync } from 'node:fs';
import { join } from 'node:path';

/** Reads a directory of histories, one file for each life of a process, also while they grow. */
export class History {
  events = [];
  #offsets = new Map();

  constructor(dir) {
    this.dir = dir;
  }

  /** Takes in what is new. A line that a kill cut short is never read. */
  update() {
    for (const file of readdirSync(this.dir).filter((name) => name.endsWith('.jsonl'))) {
      const offset = this.#offsets.get(file) ?? 0;
      const descriptor = openSync(join(this.dir, file), 'r');
      const bytes = Buffer.alloc(fstatSync(descriptor).size - offset);
      readSync(descriptor, bytes, 0, bytes.length, offset);
      closeSync(descriptor);
      const end = bytes.lastIndexOf('\n') + 1;
      this.#offsets.set(file, offset + end);
      const by = file.replace('.jsonl', '');
      for (const line of bytes.toString('utf8', 0, end).split('\n').slice(0, -1)) {
        this.events.push(Object.assign(JSON.parse(line), { by }));
      }
    }
    return this;
  }
}

/** The events by type, in order of time, and by type and id. */
export function indexOf(events) {
  const byType = groupBy(
    events.toSorted((a, b) => a.t - b.t),
    ({ type }) => type,
  );
  const byId = new Map();
  const all = (type) => byType.get(type) ?? [];
  const of = (type, id) => {
    if (!byId.has(type))
      byId.set(
        type,
        groupBy(all(type), (event) => event.id),
      );
    return byId.get(type).get(id) ?? [];
  };
  return { all, of };
}

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.has(key)) groups.get(key).push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
