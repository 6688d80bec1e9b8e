import { encodeJson } from '../base/json.js';
import type { JsonSchema } from './manifest.js';

const ISO_DATE = /^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d))?$/;
const MAX_REFERENCES = 32;

interface Node {
  $ref?: string;
  type?: string | string[];
  format?: string;
  'x-type'?: string;
  const?: unknown;
  properties?: Record<string, Node>;
  required?: string[];
  additionalProperties?: Node;
  prefixItems?: Node[];
  items?: Node;
  anyOf?: Node[];
  oneOf?: Node[];
  allOf?: Node[];
}

/** Gives fields that the schema declares as bigint or date that type, which JSON does not carry. */
export function reviverFor(schema: JsonSchema | undefined): (value: unknown) => unknown {
  if (!schema || !/"format":"int64"|"x-type":"date"/.test(encodeJson(schema))) return (value) => value;

  const resolve = (given: Node | undefined): Node | undefined => {
    let node = given;
    for (let hops = 0; node?.$ref !== undefined && hops < MAX_REFERENCES; hops++) {
      const names = node.$ref.split('/').slice(1);
      node = names.reduce<unknown>(
        (parent, name) => (parent as JsonSchema | undefined)?.[name],
        schema,
      ) as Node;
    }
    return node;
  };

  const fits = (given: Node, value: unknown): boolean => {
    const node = resolve(given) ?? {};
    const branches = node.anyOf ?? node.oneOf;
    if (branches) return branches.some((branch) => fits(branch, value));
    if ('const' in node) return node.const === value || String(node.const) === String(value);
    if (node['x-type'] === 'date') return toDate(value) instanceof Date;
    if (node.type !== undefined && ![node.type].flat().some((type) => hasType(value, type))) return false;
    if (!isRecord(value)) return true;
    if (node.required?.some((name) => !(name in value))) return false;
    return Object.entries(node.properties ?? {}).every(
      ([name, field]) => !('const' in Object(field) && name in value) || fits(field, value[name]),
    );
  };

  const revive = (given: Node | undefined, input: unknown): unknown => {
    const node = resolve(given);
    if (typeof node !== 'object' || node === null) return input;
    if (node.format === 'int64') return toBigInt(input);
    if (node['x-type'] === 'date') return toDate(input);
    const branch = (node.anyOf ?? node.oneOf)?.find((each) => fits(each, input));
    const value = [branch, ...(node.allOf ?? [])].reduce((current, part) => revive(part, current), input);
    if (Array.isArray(value))
      return value.map((item, index) => revive(node.prefixItems?.[index] ?? node.items, item));
    if (!isRecord(value)) return value;
    const { properties = {}, additionalProperties } = node;
    return Object.fromEntries(
      Object.entries(value).map(([name, field]) => [
        name,
        revive(Object.hasOwn(properties, name) ? properties[name] : additionalProperties, field),
      ]),
    );
  };

  return (value) => revive(schema, value);
}

function toBigInt(value: unknown): unknown {
  const exact = Number.isSafeInteger(value) || (typeof value === 'string' && /^-?\d{1,40}$/.test(value));
  return exact ? BigInt(value as number | string) : value;
}

/** A time with no zone is left as text, so that it is refused instead of read in this machine's zone. */
function toDate(value: unknown): unknown {
  if (typeof value !== 'string' || !ISO_DATE.test(value)) return value;
  const date = new Date(value);
  const day = value.slice(0, 10);
  // The Date constructor turns 30 February into March.
  return Number.isNaN(date.getTime()) || !new Date(day).toJSON()?.startsWith(day) ? value : date;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

function hasType(value: unknown, type: string): boolean {
  if (type === 'null') return value === null;
  if (type === 'array') return Array.isArray(value);
  if (type === 'object') return isRecord(value);
  if (type === 'integer') return typeof value === 'bigint' || Number.isInteger(value);
  return typeof value === type;
}
