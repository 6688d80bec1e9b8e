import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import { type Columns, quoted, type Row, refuse } from './row.js';

/** What a tag says on every protocol. */
export interface Tag {
  /** The name of its topic: letters, digits, `_`, `-` and `.`. */
  name: string;
  description?: string | undefined;
  /** The engineering unit, such as `°C`. */
  unit?: string | undefined;
  /** Default false. */
  writable?: boolean | undefined;
  /** The least value that may be written, in engineering units. */
  min?: number | undefined;
  /** The greatest value that may be written, in engineering units. */
  max?: number | undefined;
  /** A change of no more than this, from the value last reported, is not reported. Default 0. */
  deadband?: number | undefined;
}

/** @internal */
export const READ_SERVICE = 'read_tag';

/** @internal */
export const NAME_COLUMN: Columns = { name: ['tag', 'tagname', 'symbol', 'variable'] };

/** @internal */
export const LIMIT_COLUMNS: Columns = {
  writable: ['writeable', 'write', 'access', 'rw'],
  min: ['minimum'],
  max: ['maximum'],
};

/** @internal */
export const TAG_COLUMNS: Columns = {
  unit: ['units', 'engineeringunit', 'engineeringunits', 'engunit', 'engunits', 'eu'],
  ...LIMIT_COLUMNS,
  deadband: [],
  description: ['comment', 'comments'],
};

/** @internal */
export function readLimits(row: Row): Pick<Tag, 'writable' | 'min' | 'max'> {
  const [min, max] = [row.number('min'), row.number('max')];
  if (min !== undefined && max !== undefined && min > max) refuse(`min ${min} is above max ${max}.`);
  return { writable: row.boolean('writable') ?? false, min, max };
}

/** @internal */
export function readTag(row: Row): Tag {
  const name = row.required('name');
  if (!/^[A-Za-z0-9_][\w.-]{0,127}$/.test(name) || name === '_vyra') {
    refuse(`the name ${quoted(name)} cannot be a topic. Use up to 128 of A-Z, a-z, 0-9, _, - and the dot.`);
  }
  const deadband = row.number('deadband');
  if (deadband !== undefined && deadband < 0) refuse(`deadband ${deadband} is negative.`);
  return { name, description: row.text('description'), unit: row.text('unit'), ...readLimits(row), deadband };
}

/** @internal */
export function tagNamed<T extends Tag>(tags: ReadonlyMap<string, T>, name: string): T {
  const tag = tags.get(name);
  if (tag) return tag;
  throw new VyraError(
    'NOT_FOUND',
    `There is no tag ${quoted(name)}.${didYouMean(String(name), tags.keys())}`,
  );
}

/** @internal Refuses a write that the tag's list does not allow. */
export function checkWrite(tag: Tag, value: unknown): void {
  if (!tag.writable) {
    throw new VyraError('DENIED', `${tag.name} is not writable. Mark it writable in the tag list.`);
  }
  const { min = -Infinity, max = Infinity } = tag;
  if (tag.min === undefined && tag.max === undefined) return;
  for (const item of Array.isArray(value) ? value : [value]) {
    if ((typeof item === 'number' || typeof item === 'bigint') && item >= min && item <= max) continue;
    const limits = [tag.min !== undefined && `at least ${min}`, tag.max !== undefined && `at most ${max}`];
    throw invalidValue(`${tag.name} must be ${limits.filter(Boolean).join(' and ')}, not ${shown(item)}.`);
  }
}

/** @internal */
export function invalidValue(message: string): VyraError {
  return new VyraError('INVALID_REQUEST', message, { path: 'value' });
}

/** @internal */
export function shown(value: unknown): string {
  if (typeof value === 'string') return quoted(value);
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'a list' : 'an object';
}
