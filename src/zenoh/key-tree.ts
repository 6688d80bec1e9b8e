import { chunksIntersect, isVerbatim } from './key-expr.js';

class Branch<Value> {
  value: Value | undefined = undefined;
  literal: Map<string, Branch<Value>> | undefined = undefined;
  wild: Map<string, Branch<Value>> | undefined = undefined;

  constructor(
    readonly chunk: string,
    readonly parent: Branch<Value> | undefined,
  ) {}
}

/** Values by canonical key expression. A search costs what it finds, not what is stored. */
export class KeyTree<Value> {
  private readonly root = new Branch<Value>('', undefined);
  private readonly branches = new Map<string, Branch<Value>>();
  private wildKeys = 0;

  get size(): number {
    return this.branches.size;
  }

  get(key: string): Value | undefined {
    return this.branches.get(key)?.value;
  }

  values(): Value[] {
    return Array.from(this.branches.values(), (branch) => branch.value as Value);
  }

  set(key: string, value: Value): void {
    let branch = this.root;
    for (const chunk of key.split('/')) {
      const side = chunk.includes('*') ? 'wild' : 'literal';
      branch[side] ??= new Map();
      const child = branch[side].get(chunk) ?? new Branch(chunk, branch);
      branch[side].set(chunk, child);
      branch = child;
    }
    if (branch.value === undefined && key.includes('*')) this.wildKeys++;
    branch.value = value;
    this.branches.set(key, branch);
  }

  delete(key: string): void {
    let branch = this.branches.get(key);
    if (!branch) return;
    this.branches.delete(key);
    if (key.includes('*')) this.wildKeys--;
    branch.value = undefined;
    while (branch.parent && branch.value === undefined && !branch.literal?.size && !branch.wild?.size) {
      branch.parent[branch.chunk.includes('*') ? 'wild' : 'literal']?.delete(branch.chunk);
      branch = branch.parent;
    }
  }

  /** The values whose key expression has some key in common with this one. */
  intersecting(key: string): Value[] {
    if (this.wildKeys === 0 && !key.includes('*')) {
      const value = this.get(key);
      return value === undefined ? [] : [value];
    }
    let reached = withEmptyRuns(new Set([this.root]));
    for (const chunk of key.split('/')) {
      reached = chunk === '**' ? descend(reached) : withEmptyRuns(step(reached, chunk));
      if (reached.size === 0) return [];
    }
    const values: Value[] = [];
    for (const { value } of reached) if (value !== undefined) values.push(value);
    return values;
  }
}

/** A stored `**` may stand for no chunk. */
function withEmptyRuns<Value>(reached: Set<Branch<Value>>): Set<Branch<Value>> {
  for (const branch of reached) {
    const run = branch.wild?.get('**');
    if (run) reached.add(run);
  }
  return reached;
}

function step<Value>(reached: Set<Branch<Value>>, chunk: string): Set<Branch<Value>> {
  const next = new Set<Branch<Value>>();
  const consider = (child: Branch<Value>): void => {
    if (child.chunk !== '**' && chunksIntersect(child.chunk, chunk)) next.add(child);
  };
  for (const branch of reached) {
    if (branch.chunk === '**' && !isVerbatim(chunk)) next.add(branch);
    branch.wild?.forEach(consider);
    if (chunk.includes('*')) branch.literal?.forEach(consider);
    else {
      const child = branch.literal?.get(chunk);
      if (child) next.add(child);
    }
  }
  return next;
}

function descend<Value>(reached: Set<Branch<Value>>): Set<Branch<Value>> {
  const add = (child: Branch<Value>): void => {
    if (!isVerbatim(child.chunk)) reached.add(child);
  };
  for (const branch of reached) {
    branch.literal?.forEach(add);
    branch.wild?.forEach(add);
  }
  return reached;
}

/** Whether some key fits both canonical expressions. */
export function keyExprsIntersect(left: string, right: string): boolean {
  if (left === right) return true;
  const tree = new KeyTree<true>();
  tree.set(left, true);
  return tree.intersecting(right).length > 0;
}
