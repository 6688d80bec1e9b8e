import { encodeJson } from '../../base/json.js';
import { isRecord } from '../../base/records.js';
import type { Comparison, PlanAction } from '../protocol.js';
import { isReference, referenceText } from '../references.js';
import { durationText } from '../time-text.js';

export function shorten(text: string, most: number): string {
  // The cut must not leave half a surrogate pair.
  return text.length <= most ? text : `${text.slice(0, most - 1).replace(/[\ud800-\udbff]$/, '')}…`;
}

export function valueText(value: unknown): string {
  if (isReference(value) && Array.isArray(value.path)) return referenceText(value);
  if (Array.isArray(value)) return `[${value.map(valueText).join(', ')}]`;
  if (!isRecord(value)) return encodeJson(value);
  const fields = Object.entries(value).map(([name, field]) => `${nameText(name)}: ${valueText(field)}`);
  return `{${fields.join(', ')}}`;
}

function nameText(name: string): string {
  return /^[a-z_][\w-]*$/i.test(name) ? name : JSON.stringify(name);
}

export function conditionText(condition: readonly Comparison[]): string {
  const texts = condition.map(
    ({ source, operator, value }) =>
      `${typeof source === 'string' ? source : referenceText(source)} ${operator} ${valueText(value)}`,
  );
  return texts.join(' and ');
}

/** A step as a person would type it, without its `until`. */
export function actionText(action: PlanAction): string {
  if (action.kind === 'wait') return `wait ${durationText(action.ms)}`;
  if (action.kind === 'note') return `note ${JSON.stringify(action.name)} ${valueText(action.content)}`;
  const timeout = action.timeout_ms === undefined ? '' : ` timeout ${durationText(action.timeout_ms)}`;
  if (action.kind === 'wait_until') return `wait until ${conditionText(action.condition)}${timeout}`;
  const fields = Object.entries(action.arguments).map(
    ([name, value]) => ` ${nameText(name)}=${valueText(value)}`,
  );
  return `${action.tool}${fields.join('')}${timeout}`;
}

/** A step of a plan for a list, with its `until`. */
export function planLine(action: PlanAction): string {
  return shorten(
    actionText(action) + (action.until ? ` until ${conditionText(action.until.condition)}` : ''),
    300,
  );
}
