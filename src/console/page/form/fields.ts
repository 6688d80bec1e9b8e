import type { JsonSchema } from '../../../com/manifest.js';
import { fieldsOf, parseJson } from '../json-text.js';

const MAX_DEPTH = 4;
const MAX_REFERENCES = 16;
const NUMBER = /^([+-]?)(?:0*(\d+)(?:\.(\d*))?|\.(\d+))(e[+-]?\d+)?$/i;

/** One input of a form, or a group of them. What no simpler input fits is typed as `json`. */
export interface Field {
  kind: 'group' | 'text' | 'number' | 'integer' | 'choice' | 'json';
  name: string;
  /** As errors spell it: `tray.weight`. Empty for the whole value. */
  path: string;
  required: boolean;
  nullable: boolean;
  /** Its type and limits, for people. */
  hint: string;
  description: string | undefined;
  /** The JSON of its default. */
  preset: string | undefined;
  /** The JSON of each choice. */
  choices: string[];
  fields: Field[];
}

/** What is typed into each input, by its path. */
export type Texts = ReadonlyMap<string, string>;

/** What is wrong with one field. */
export interface Problem {
  path: string;
  message: string;
}

interface Node {
  $ref?: string;
  type?: string | string[];
  format?: string;
  description?: string;
  default?: unknown;
  const?: unknown;
  enum?: unknown[];
  anyOf?: Node[];
  oneOf?: Node[];
  properties?: Record<string, Node>;
  required?: string[];
  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
}

/** The form for a schema. With none, or one that has no fields to offer, it is a single `json` input. */
export function fieldOf(schema: JsonSchema | undefined, name = ''): Field {
  const resolve = (given: Node | undefined): Node => {
    let node: Node = Object(given);
    for (let hops = 0; typeof node.$ref === 'string' && hops < MAX_REFERENCES; hops++) {
      const { $ref, ...own } = node;
      const target = ($ref as string)
        .split('/')
        .slice(1)
        .reduce((parent, part) => Object(parent)[part], schema);
      node = { ...target, ...own };
    }
    return node;
  };
  const describe = (
    given: Node | undefined,
    place: Pick<Field, 'name' | 'path' | 'required'>,
    depth: number,
  ): Field => {
    const outer = resolve(given);
    const branches = (outer.anyOf ?? outer.oneOf ?? []).map(resolve);
    const real = branches.filter(({ type }) => type !== 'null');
    const node = real.length === 1 ? { ...real[0], ...outer } : outer;
    const types = [node.type ?? []].flat();
    const nullable = real.length < branches.length || types.includes('null');
    const [type, otherType] = types.filter((each) => each !== 'null');
    const choices = choicesOf(node, real, otherType ? undefined : type);
    const isGroup = type === 'object' && node.properties !== undefined && depth < MAX_DEPTH;
    const simple = ({ string: 'text', number: 'number', integer: 'integer' } as const)[type ?? ''];
    const kind = choices ? 'choice' : otherType ? 'json' : isGroup ? 'group' : (simple ?? 'json');
    const fields = Object.entries(kind === 'group' ? (node.properties ?? {}) : {}).map(([key, child]) => {
      const path = place.path === '' ? key : `${place.path}.${key}`;
      return describe(child, { name: key, path, required: node.required?.includes(key) ?? false }, depth + 1);
    });
    return {
      ...{ ...place, kind, nullable, fields },
      hint: hintOf(kind, node, type),
      description: node.description,
      preset: JSON.stringify(node.default),
      choices: [...new Set([...(choices ?? []), ...(nullable ? [null] : [])])].map((each) =>
        JSON.stringify(each),
      ),
    };
  };
  return describe(schema, { name, path: '', required: true }, 0);
}

/** The JSON that the inputs spell. It is put together as text, so that a 64-bit integer stays exact. */
export function jsonOf(root: Field, texts: Texts): { json: string; problems: Problem[] } {
  const problems: Problem[] = [];
  const isBlank = (field: Field): boolean => !texts.get(field.path) && field.fields.every(isBlank);
  const write = (field: Field): string | undefined => {
    const { kind, path, required, nullable } = field;
    const refuse = (message: string): undefined => void problems.push({ path, message });
    const typed = texts.get(path) ?? '';
    if (isBlank(field) && !required) return undefined;
    if (isBlank(field) && nullable) return 'null';
    if (kind === 'text') return JSON.stringify(typed);
    if (kind === 'group') {
      const members = field.fields.map((each) => [JSON.stringify(each.name), write(each)]);
      return `{${members.flatMap(([name, json]) => (json === undefined ? [] : `${name}:${json}`)).join(',')}}`;
    }
    if (typed.trim() === '') return refuse(kind === 'choice' ? 'Choose one.' : 'This needs a value.');
    if (kind === 'choice') return typed;
    if (kind === 'json') return jsonProblem(typed) ? refuse(jsonProblem(typed) as string) : typed.trim();
    return (
      numberJson(typed) ??
      refuse(
        typed.includes(',') ? 'Write it with a point and no comma, as in 1234.5.' : 'This is not a number.',
      )
    );
  };
  return { json: write(root) ?? 'null', problems };
}

/** The inputs that spell a value. */
export function textsOf(field: Field, json: string | undefined): Map<string, string> {
  if (json === undefined || (json === 'null' && field.kind !== 'choice' && field.kind !== 'json'))
    return new Map();
  if (field.kind === 'group') {
    const members = fieldsOf(json);
    return new Map(field.fields.flatMap((each) => [...textsOf(each, members?.get(each.name))]));
  }
  return new Map([[field.path, field.kind === 'text' && json.startsWith('"') ? JSON.parse(json) : json]]);
}

/** The input that holds the value at an error's path, such as `trays` for `trays[2].weight`. */
export function inputAt(field: Field, path: string): Field | undefined {
  const holds =
    field.path === '' || path === field.path || ['.', '['].some((next) => path.startsWith(field.path + next));
  if (!holds) return undefined;
  return field.kind === 'group' ? field.fields.map((each) => inputAt(each, path)).find(Boolean) : field;
}

export function jsonProblem(text: string): string | undefined {
  try {
    parseJson(text);
    return undefined;
  } catch (error) {
    return `This is not JSON: ${(error as Error).message}`;
  }
}

function numberJson(typed: string): string | undefined {
  const [whole, sign, digits = '0', after, bare, exponent = ''] = NUMBER.exec(typed.trim()) ?? [];
  if (whole === undefined || !Number.isFinite(Number(whole))) return undefined;
  const fraction = after || bare;
  return `${sign === '-' ? '-' : ''}${digits}${fraction ? `.${fraction}` : ''}${exponent}`;
}

function choicesOf(node: Node, branches: Node[], type: string | undefined): unknown[] | undefined {
  if (Array.isArray(node.enum)) return node.enum;
  if ('const' in node) return [node.const];
  if (branches.length > 1 && branches.every((each) => 'const' in each))
    return branches.map((each) => each.const);
  return type === 'boolean' ? [true, false] : undefined;
}

function hintOf(kind: Field['kind'], node: Node, type: string | undefined): string {
  if (kind === 'json') return type === 'array' ? 'JSON list' : 'JSON';
  if (kind === 'text')
    return node.format === 'date-time' ? 'such as 2030-01-31T06:00:00Z' : (node.format ?? 'text');
  if (kind !== 'number' && kind !== 'integer') return '';
  // zod gives every integer the limits of the safe range.
  const stated = (limit: number | undefined): number | undefined =>
    typeof limit === 'number' && Math.abs(limit) < Number.MAX_SAFE_INTEGER ? limit : undefined;
  const [least, most] = [stated(node.minimum), stated(node.maximum)];
  const range = least !== undefined && most !== undefined ? [`${least} to ${most}`] : undefined;
  const limits = Object.entries({
    'at least': least,
    'at most': most,
    over: stated(node.exclusiveMinimum),
    under: stated(node.exclusiveMaximum),
  });
  const words = range ?? limits.flatMap(([word, limit]) => (limit === undefined ? [] : `${word} ${limit}`));
  return [kind === 'integer' ? 'whole number' : 'number', ...words].join(', ');
}
