import type { InterfaceDescription, JsonSchema } from '../com/manifest.js';
import type { ModuleStates } from '../state/states.js';
import { type Cell, jsonText, type Style } from './output.js';

const MAX_SCHEMA_DEPTH = 4;
const GOOD_STATES = ['ready', 'running', 'healthy'];
const BAD_STATES = ['failed', 'critical_failure'];

export const STATE_HEADER = ['LIFECYCLE', 'OPERATIONAL', 'HEALTH'] as const;

export function stateCells({ lifecycle, operational, health }: ModuleStates): Cell[] {
  const styleOf = (state: string): Style =>
    GOOD_STATES.includes(state) ? 'green' : BAD_STATES.includes(state) ? 'red' : 'yellow';
  return [lifecycle, operational, health].map((text) => ({ text, style: styleOf(text) }));
}

/** What sets an interface apart from the default, in words. */
export function traitsOf(offered: InterfaceDescription): string {
  const traits = [
    offered.readOnly && 'read-only',
    offered.idempotent && 'idempotent',
    offered.confirm && 'needs approval',
    offered.keepLast && 'keeps last',
    offered.accessLevel !== 'public' && offered.accessLevel,
  ];
  return traits.filter(Boolean).join(', ');
}

/** A JSON Schema on one line, much as TypeScript writes the type. */
export function typeText(schema: unknown, depth = 0): string {
  if (typeof schema !== 'object' || schema === null) return 'any';
  if (depth > MAX_SCHEMA_DEPTH) return '…';
  const { type, properties, required, items, anyOf, oneOf, format, ...rest } = schema as JsonSchema;
  const inner = (part: unknown): string => typeText(part, depth + 1);
  const choices = anyOf ?? oneOf;
  if (Array.isArray(choices)) return choices.map(inner).join(' | ');
  if (Array.isArray(rest.enum)) return rest.enum.map(jsonText).join(' | ');
  if ('const' in rest) return jsonText(rest.const);
  if (type === 'array')
    return /^[\w-]+$|^\{/.test(inner(items)) ? `${inner(items)}[]` : `(${inner(items)})[]`;
  if (typeof properties === 'object' && properties !== null) {
    const mark = (name: string): string => (Array.isArray(required) && required.includes(name) ? '' : '?');
    const fields = Object.entries(properties).map(([name, part]) => `${name}${mark(name)}: ${inner(part)}`);
    return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}';
  }
  const [low, high] = [rest.minimum, rest.maximum].map(boundText);
  return [format ?? type ?? 'any'].flat().join(' | ') + (low || high ? ` ${low}..${high}` : '');
}

/** zod bounds every integer by the safe range, which tells a reader nothing. */
function boundText(bound: unknown): string {
  return typeof bound === 'number' && Math.abs(bound) < Number.MAX_SAFE_INTEGER ? String(bound) : '';
}
