import type { ZodType } from 'zod';
import { describeIssue, type Issue, leafIssues, type Path, pathText, respell } from './config-issues.js';
import { ConfigSource, MAX_DEPTH, type Variables } from './config-source.js';
import { VyraError } from './errors.js';
import { readTextFile } from './text-file.js';

const MAX_PROBLEMS_SHOWN = 10;

/**
 * Reads a YAML or JSON file that a person saved, and checks it. An error gives the file, the line and the
 * likely meant key. Where the schema leaves one reading, `yes`, `"8080"` and `DEBUG` are taken as meant.
 */
export function readConfigFile<T>(path: string, schema: ZodType<T>, variables?: Variables): T {
  return parseConfig(readTextFile(path), path, schema, variables);
}

/** As {@link readConfigFile}, for text that is already read. `name` stands for it in errors. */
export function parseConfig<T>(text: string, name: string, schema: ZodType<T>, variables?: Variables): T {
  const source = new ConfigSource(text, name);
  const root = { value: source.value(variables) ?? {} };
  // One value's new spelling can uncover the next, as when an empty section becomes an object.
  for (let round = 0; ; round++) {
    const result = schema.safeParse(root.value);
    if (result.success) return result.data;
    const issues = leafIssues(result.error.issues);
    const respelled = issues.filter((issue) => respellIn(root, issue, source));
    if (respelled.length === 0 || round === MAX_DEPTH) throw refusal(issues, root.value, schema, source);
  }
}

function valueAt(root: unknown, path: Path): unknown {
  return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], root);
}

function respellIn(root: { value: unknown }, issue: Issue, source: ConfigSource): boolean {
  const path = ['value', ...issue.path];
  const meant = respell(issue, valueAt(root, path), source.textAt(issue.path));
  const parent = valueAt(root, path.slice(0, -1));
  if (meant === undefined || typeof parent !== 'object' || parent === null) return false;
  return Reflect.set(parent, path.at(-1) as PropertyKey, meant);
}

function refusal(issues: Issue[], root: unknown, schema: ZodType, source: ConfigSource): VyraError {
  // A mistyped key also leaves the right one missing: the cause comes first.
  const unknownFirst = (issue: Issue): number => (issue.code === 'unrecognized_keys' ? 0 : 1);
  const problems = issues
    .toSorted((a, b) => unknownFirst(a) - unknownFirst(b))
    .flatMap((issue): Issue[] =>
      issue.code === 'unrecognized_keys' ? issue.keys.map((key) => ({ ...issue, keys: [key] })) : [issue],
    );
  const lines = problems.slice(0, MAX_PROBLEMS_SHOWN).map((issue) => {
    const path = issue.code === 'unrecognized_keys' ? [...issue.path, ...issue.keys] : issue.path;
    return `${source.place(path)}: ${describeIssue(issue, valueAt(root, issue.path), schema)}`;
  });
  if (problems.length > lines.length) lines.push(`… and ${problems.length - lines.length} more.`);
  return new VyraError('INVALID_CONFIG', lines.join('\n'), { path: pathText(problems[0]?.path ?? []) });
}
