import { createRequire } from 'node:module';
import type { Document, LineCounter } from 'yaml';
import type { ZodType } from 'zod';
import { describeIssue, type Issue, leafIssues, type Path, pathText, respell } from './config-issues.js';
import { messageOf, VyraError } from './errors.js';
import { readTextFile } from './text-file.js';

const MAX_CHARACTERS = 2 * 1024 * 1024;
const MAX_DEPTH = 32;
const MAX_ALIASES = 1000;
const MAX_PROBLEMS_SHOWN = 10;
const VARIABLE = /\$(\$?)\{([A-Z_][A-Z0-9_]*)(?::-([^}$]*))?\}/g;
/** A key whose whole value is `${NAME:-}` is left out while NAME is empty, so that its default applies. */
const OPTIONAL_VARIABLE = /^\$\{[A-Z_][A-Z0-9_]*:-\}$/;

type Yaml = typeof import('yaml');

/** What `${NAME}` and `${NAME:-default}` stand for in a file's values. `$${NAME}` stays text. */
export interface Variables {
  values: Readonly<Record<string, string | undefined>>;
  /** Top-level keys whose values stay as written, since their variables need not be set for this reader. */
  except?: readonly string[];
}

// Most modules have no such file, so start-up does not pay for the parser.
const loadYaml = (): Yaml => createRequire(import.meta.url)('yaml') as Yaml;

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

/** Removes what editors and web pages add, and keeps every line where it is. */
function tidied(text: string, name: string): string {
  // Old editors end a file with Ctrl-Z, and text pasted from a web page has no-break spaces.
  const plain = (text.endsWith('\x1a') ? text.slice(0, -1) : text)
    .replace(/^[ \u00a0]+/gm, (indent) => ' '.repeat(indent.length))
    .replace(/^( *(?:- )?[\w-]+:)\u00a0/gm, '$1 ');
  return /\.json$/i.test(name) ? plain.replace(/^[ \t]*\/\/.*/gm, '') : plain;
}

/** A parsed file that remembers where each value stands and how it was written. */
class ConfigSource {
  private readonly yaml = loadYaml();
  private readonly lines: LineCounter = new this.yaml.LineCounter();
  private readonly document: Document;

  constructor(
    text: string,
    private readonly name: string,
  ) {
    if (text.length > MAX_CHARACTERS) throw new VyraError('TOO_LARGE', `${name} is larger than 2 MB.`);
    this.document = this.parse(tidied(text, name));
    const [error] = [...this.document.errors, ...this.document.warnings];
    if (error) throw this.error('INVALID_CONFIG', error.pos[0], `${error.message}.`);
  }

  value(variables: Variables | undefined): unknown {
    const leftOut = new Set<unknown>();
    this.yaml.visit(this.document, {
      Alias: (_key, alias, parents) => {
        const target = alias.resolve(this.document);
        if (target && !parents.includes(target)) return;
        const problem = target
          ? 'refers to itself'
          : 'has no anchor before it. Quote text that starts with *';
        throw this.error('INVALID_CONFIG', alias.range?.[0] ?? 0, `*${alias.source} ${problem}.`);
      },
      Scalar: (key, scalar, [, , section]) => {
        const excepted = this.yaml.isPair(section) && variables?.except?.includes(String(section.key));
        if (variables && !excepted && key !== 'key' && typeof scalar.value === 'string') {
          const isOptional = OPTIONAL_VARIABLE.test(scalar.value) && key === 'value';
          scalar.value = this.expand(scalar.value, variables.values, scalar.range?.[0] ?? 0);
          if (isOptional && scalar.value === '') leftOut.add(scalar);
        }
        if (typeof scalar.value !== 'number' || scalar.source === undefined) return;
        // 00001 is a Modbus coil, and a long number may be a serial: the schema decides if they are numbers.
        const losesDigits = /^\d+$/.test(scalar.source) && !Number.isSafeInteger(scalar.value);
        if (key === 'key' || /^0\d+$/.test(scalar.source) || losesDigits) scalar.value = scalar.source;
      },
    });
    this.yaml.visit(this.document, {
      Pair: (_key, { value }) => (leftOut.has(value) ? this.yaml.visit.REMOVE : undefined),
    });
    try {
      return this.document.toJS({ maxAliasCount: MAX_ALIASES });
    } catch (cause) {
      const tooMany = /alias count/i.test(messageOf(cause));
      const problem = tooMany ? `its aliases expand more than ${MAX_ALIASES} times` : messageOf(cause);
      throw new VyraError(tooMany ? 'TOO_LARGE' : 'INVALID_CONFIG', `${this.name}: ${problem}.`, { cause });
    }
  }

  /** `file:line` of the value, or of the nearest thing around it that exists. */
  place(path: Path): string {
    return `${this.name}:${this.lines.linePos(this.find(path).offset).line || 1}`;
  }

  /** A single value as it was written. */
  textAt(path: Path): string | undefined {
    const { node } = this.find(path);
    return this.yaml.isScalar(node) ? node.source : undefined;
  }

  private expand(text: string, variables: Variables['values'], offset: number): string {
    return text.replace(VARIABLE, (whole, escaped: string, name: string, fallback: string | undefined) => {
      const value = escaped ? whole.slice(1) : variables[name] || (fallback ?? variables[name]);
      if (value !== undefined) return value;
      throw this.error('INVALID_CONFIG', offset, `the environment variable ${name} is not set.`);
    });
  }

  private parse(text: string): Document {
    const parser = new this.yaml.Parser(this.lines.addNewLine);
    const tokens = [];
    this.lines.addNewLine(0);
    // Fed word by word, so that deep nesting is refused before anything recurses into it.
    for (const lexeme of new this.yaml.Lexer().lex(text)) {
      tokens.push(...parser.next(lexeme));
      if (parser.stack.length > MAX_DEPTH + 2) {
        throw this.error('TOO_LARGE', parser.offset, `nested deeper than ${MAX_DEPTH} levels.`);
      }
    }
    tokens.push(...parser.end());
    const [first, ...others] = new this.yaml.Composer({ merge: true }).compose(tokens, true, text.length);
    const second = others.find(({ contents }) => !this.yaml.isScalar(contents) || contents.value !== null);
    if (second) throw this.error('INVALID_CONFIG', second.range[0], 'a second document starts here.');
    return first as Document;
  }

  private find(path: Path): { node: unknown; offset: number } {
    const { isAlias, isMap, isNode, isScalar, isSeq } = this.yaml;
    let node: unknown = this.document.contents;
    let offset = this.document.contents?.range?.[0] ?? 0;
    for (const step of path) {
      if (isAlias(node)) node = node.resolve(this.document);
      const pair = isMap(node)
        ? node.items.find(({ key }) => isScalar(key) && String(key.value) === String(step))
        : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      const start = pair?.key ?? node;
      if (!isNode(start)) break;
      offset = start.range?.[0] ?? offset;
    }
    return { node, offset };
  }

  private error(code: VyraError['code'], offset: number, problem: string): VyraError {
    return new VyraError(code, `${this.name}:${this.lines.linePos(offset).line || 1}: ${problem}`);
  }
}
