import { createRequire } from 'node:module';
import type { Composer, CST, Document, LineCounter, Node, YAMLMap } from 'yaml';
import type { Path } from './config-issues.js';
import { messageOf, VyraError } from './errors.js';

const MAX_CHARACTERS = 2 * 1024 * 1024;
export const MAX_DEPTH = 32;
const MAX_ALIASES = 1000;
const MAX_FAULTS_KEPT = 100;
const TOO_MANY_ALIASES = `its aliases expand more than ${MAX_ALIASES} times`;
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

/** Removes what editors and web pages add, and keeps every line where it is. */
function tidied(text: string, name: string): string {
  // Old editors end a file with Ctrl-Z, and text pasted from a web page has no-break spaces.
  const plain = (text.endsWith('\x1a') ? text.slice(0, -1) : text)
    .replace(/^[ \u00a0]+/gm, (indent) => ' '.repeat(indent.length))
    .replace(/^( *(?:- )?[\w-]+:)\u00a0/gm, '$1 ');
  return /\.json$/i.test(name) ? plain.replace(/^[ \t]*\/\/.*/gm, '') : plain;
}

/** A parsed file that remembers where each value stands and how it was written. */
export class ConfigSource {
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
    this.checkStructure();
    const leftOut = new Set<unknown>();
    this.yaml.visit(this.document, {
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
      const problem = tooMany ? TOO_MANY_ALIASES : messageOf(cause);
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

  /** In one pass. The library's own ways search the document for each alias, and the map for each key. */
  private checkStructure(): void {
    const anchors = new Map<string, Node>();
    let aliases = 0;
    this.yaml.visit(this.document, {
      Value: (_key, node) => {
        if (node.anchor) anchors.set(node.anchor, node);
        if (this.yaml.isMap(node)) this.checkKeys(node);
      },
      Alias: (_key, { source, range }, parents) => {
        if (++aliases > MAX_ALIASES) throw new VyraError('TOO_LARGE', `${this.name}: ${TOO_MANY_ALIASES}.`);
        const target = anchors.get(source);
        if (target && !parents.includes(target)) return;
        const problem = target
          ? 'refers to itself'
          : 'has no anchor before it. Quote text that starts with *';
        throw this.error('INVALID_CONFIG', range?.[0] ?? 0, `*${source} ${problem}.`);
      },
    });
  }

  private checkKeys({ items }: YAMLMap): void {
    const seen = new Set<unknown>();
    for (const { key } of items) {
      if (!this.yaml.isScalar(key)) continue;
      const name = typeof key.value === 'number' ? key.source : key.value;
      if (seen.has(name))
        throw this.error(
          'INVALID_CONFIG',
          key.range?.[0] ?? 0,
          `${key.source} stands twice. Keys must be unique.`,
        );
      seen.add(name);
    }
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
    const tokens: CST.Token[] = [];
    this.lines.addNewLine(0);
    // Fed word by word, so that deep nesting is refused before anything recurses into it.
    for (const lexeme of new this.yaml.Lexer().lex(text)) {
      tokens.push(...parser.next(lexeme));
      if (parser.stack.length > MAX_DEPTH + 2) {
        throw this.error('TOO_LARGE', parser.offset, `nested deeper than ${MAX_DEPTH} levels.`);
      }
      if (tokens.at(-1)?.type === 'error') break;
    }
    tokens.push(...parser.end());
    let first: Document | undefined;
    for (const document of this.composer().compose(tokens, true, text.length)) {
      first ??= document;
      if (document !== first && (!this.yaml.isScalar(document.contents) || document.contents.value !== null))
        throw this.error('INVALID_CONFIG', document.range[0], 'a second document starts here.');
    }
    return first as Document;
  }

  /** The library would make an Error for each of a million stray commas. */
  private composer(): Composer {
    const composer = new this.yaml.Composer({ merge: true, uniqueKeys: false });
    const hooks = composer as unknown as { onError(...fault: unknown[]): void };
    const record = hooks.onError;
    let faults = 0;
    hooks.onError = (...fault) => {
      if (faults++ < MAX_FAULTS_KEPT) record(...fault);
    };
    return composer;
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
