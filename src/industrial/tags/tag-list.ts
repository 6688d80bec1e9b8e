import { z } from 'zod';
import { readConfigFile } from '../../base/config-file.js';
import { VyraError } from '../../base/errors.js';
import { readTextFile } from '../../base/text-file.js';
import { csvRows } from './csv.js';
import { type Columns, Row } from './row.js';
import { READ_SERVICE, type Tag } from './tag.js';

const MAX_TAGS = 10_000;
const MAX_PROBLEMS_SHOWN = 10;

/** How one protocol reads its tags. */
export interface TagFormat<T extends Tag> {
  readonly columns: Columns;
  read(row: Row): T;
  /** Makes a check that is given each tag in turn, and throws if it clashes with an earlier one. */
  clashCheck?(): { admit(tag: T, place: string): void };
}

export const entriesSchema = z.array(z.record(z.string(), z.unknown()));
export const tagsSchema = z.union([z.string().min(1), entriesSchema.min(1, 'give at least one tag')]);

/** Reads a list given in code, or the CSV, YAML or JSON file at a path. Every bad row is reported. */
export function loadTags<T extends Tag>(source: string | readonly object[], format: TagFormat<T>): T[] {
  if (typeof source !== 'string') return tagsOrThrow(entryRows(source), 'The tag list', format);
  if (!/\.(ya?ml|json)$/i.test(source)) {
    return tagsOrThrow(csvRows(readTextFile(source), source, format.columns), source, format);
  }
  const schema = entriesSchema.superRefine((entries, context) => addTagIssues(entries, format, context, []));
  return tagsOrThrow(entryRows(readConfigFile(source, schema)), source, format);
}

/** Reports bad entries through a schema, so that the reader of a YAML file can give their lines. */
export function addTagIssues<T extends Tag>(
  entries: readonly object[],
  format: TagFormat<T>,
  context: z.RefinementCtx,
  path: string[],
): void {
  if (entries.length > MAX_TAGS) {
    context.addIssue({ code: 'custom', path, message: tooMany('the list') });
    return;
  }
  for (const { index, cause } of readRows(entryRows(entries), format).problems) {
    context.addIssue({ code: 'custom', path: [...path, index], message: cause });
  }
}

function entryRows(entries: readonly object[]): Row[] {
  return entries.map((entry, index) => new Row(`tags[${index}]`, { ...entry }));
}

function tooMany(what: string): string {
  return `${what} has more than ${MAX_TAGS} tags. Split it over several devices.`;
}

function tagsOrThrow<T extends Tag>(rows: Row[], what: string, format: TagFormat<T>): T[] {
  if (rows.length === 0) throw new VyraError('INVALID_CONFIG', `${what} has no tags.`);
  if (rows.length > MAX_TAGS) throw new VyraError('TOO_LARGE', tooMany(what));
  const { tags, problems } = readRows(rows, format);
  if (problems.length === 0) return tags;
  const lines = problems
    .slice(0, MAX_PROBLEMS_SHOWN)
    .map(({ index, cause }) => `${rows[index]?.place}: ${cause}`);
  if (problems.length > lines.length) lines.push(`… and ${problems.length - lines.length} more.`);
  throw new VyraError('INVALID_CONFIG', lines.join('\n'));
}

function readRows<T extends Tag>(
  rows: Row[],
  format: TagFormat<T>,
): { tags: T[]; problems: Array<{ index: number; cause: string }> } {
  const tags: T[] = [];
  const problems: Array<{ index: number; cause: string }> = [];
  const owners = new Map([[READ_SERVICE, 'the service that reads a tag']]);
  const clashes = format.clashCheck?.();
  rows.forEach((row, index) => {
    try {
      row.bind(format.columns);
      const tag = format.read(row);
      for (const name of tag.writable ? [tag.name, `set_${tag.name}`] : [tag.name]) {
        const owner = owners.get(name);
        if (owner) throw new VyraError('INVALID_CONFIG', `the name ${name} is taken by ${owner}.`);
        owners.set(
          name,
          name === tag.name ? row.place : `the service that writes ${tag.name} (${row.place})`,
        );
      }
      clashes?.admit(tag, row.place);
      tags.push(tag);
    } catch (error) {
      if (!(error instanceof VyraError)) throw error;
      problems.push({ index, cause: error.message });
    }
  });
  return { tags, problems };
}
