import { messageOf } from '../base/errors.js';
import { didYouMean } from '../base/near-match.js';
import { isRecord } from '../base/records.js';
import type { JsonSchema } from '../com/manifest.js';
import { jsonSchemaValidator } from '../com/schema.js';
import { type Catalog, isAllowed, isHarmless, moduleOf, type Tool } from './catalog.js';
import type { Comparison, PlanAction, ResultReference } from './protocol.js';
import { conditionsOf, isReference, referencesIn, referenceText } from './references.js';

/** Why a step cannot run. `missing` names the module, if waiting for it may help. */
export interface Problem {
  text: string;
  missing?: string;
}

const validators = new WeakMap<JsonSchema, (value: unknown) => void>();

/** Checks steps against the manifests of the modules that are alive now. */
export class PlanCheck {
  constructor(
    private readonly catalog: Catalog,
    /** The steps that references point into. */
    private readonly plan: ReadonlyArray<PlanAction | undefined>,
    /** Given if a model chose the steps. */
    private readonly allow?: readonly string[],
  ) {}

  problemOf(action: PlanAction): Problem | undefined {
    const problems = [
      action.kind === 'call' ? this.callProblem(action.tool, action.arguments) : undefined,
      ...conditionsOf(action).map((comparison) => this.comparisonProblem(comparison)),
      ...referencesIn(action).map((reference) => this.referenceProblem(reference)),
    ];
    return problems.find((problem) => problem !== undefined);
  }

  /** Why a tool may not be called at all. */
  useProblem(tool: Tool): string | undefined {
    if (tool.kind === 'topic') return `${tool.id} is a topic, which cannot be called. 'wait until' reads it.`;
    if (!this.allow || isAllowed(tool, this.allow)) return undefined;
    return `${tool.id} is not read-only, and the model's allow list does not name it.`;
  }

  private callProblem(id: string, values: Record<string, unknown>): Problem | undefined {
    const tool = this.catalog.find(id);
    if (!tool) return { text: this.catalog.explainMissing(id), missing: moduleOf(id) };
    const open = Object.keys(values).filter((name) => referencesIn(values[name]).length > 0);
    const text =
      this.useProblem(tool) ??
      argumentProblem(tool, values, open) ??
      open.map((name) => this.typeProblem(tool, name, values[name])).find(Boolean);
    return text === undefined ? undefined : { text };
  }

  private typeProblem(tool: Tool, name: string, value: unknown): string | undefined {
    if (!isReference(value)) return undefined;
    const given = typeOf(this.schemaOf(value).schema);
    const wanted = typeOf(schemaAt(tool.input, [name]).schema);
    if (!given || !wanted || given === wanted) return undefined;
    return `${tool.id} takes ${name} as ${wanted}, but ${referenceText(value)} is ${given}.`;
  }

  private comparisonProblem({ source, value }: Comparison): Problem | undefined {
    let found: Found;
    if (typeof source === 'string') {
      const { tool, path = [] } = this.catalog.findSource(source) ?? {};
      if (!tool) return { text: this.catalog.explainMissing(source), missing: moduleOf(source) };
      if (tool.kind !== 'topic' && !isHarmless(tool)) {
        return {
          text: `a condition reads a topic or a read-only service that needs no approval, not ${tool.id}.`,
        };
      }
      const needsArguments = tool.kind === 'service' && argumentProblem(tool, {});
      if (needsArguments) return { text: `a condition gives no arguments, so ${needsArguments}` };
      found = schemaAt(tool.output, path);
    } else found = this.schemaOf(source);
    const name = typeof source === 'string' ? source : referenceText(source);
    if (found.problem) return { text: `${name} ${found.problem}` };
    const type = typeOf(found.schema);
    if (!type || value === null || isReference(value)) return undefined;
    const compared = typeof value === 'bigint' ? 'number' : typeof value;
    const fields = type === 'object' ? ` Name one of its fields: ${fieldsOf(found.schema)?.join(', ')}.` : '';
    if (type !== compared)
      return { text: `${name} is of type ${type}, but is compared with a ${compared}.${fields}` };
    const choices = found.schema?.enum;
    if (!Array.isArray(choices) || type !== 'string' || choices.includes(value)) return undefined;
    return { text: `${name} is never '${String(value)}'. It is one of ${choices.join(', ')}.` };
  }

  private referenceProblem(reference: ResultReference): Problem | undefined {
    const { problem } = this.schemaOf(reference);
    return problem === undefined ? undefined : { text: `${referenceText(reference)} ${problem}` };
  }

  private schemaOf({ $from, path }: ResultReference): Found {
    const action = this.plan[$from];
    if (!action || action.kind === 'wait') return { problem: 'refers to a step that has no result.' };
    return action.kind === 'call' ? schemaAt(this.catalog.find(action.tool)?.output, path) : {};
  }
}

/** Why a tool would refuse these arguments. Those named in `open` are not known yet. */
export function argumentProblem(
  tool: Tool,
  values: Record<string, unknown>,
  open: readonly string[] = [],
): string | undefined {
  const { input } = tool;
  if (!input) return undefined;
  // Many schemas drop unknown fields, and the step would then run with a default that nobody meant.
  const known = fieldsOf(input);
  const unknown = known && Object.keys(values).find((name) => !known.includes(name));
  if (known && unknown !== undefined) {
    const hint = didYouMean(unknown, known) || ` It takes ${known.join(', ') || 'none'}.`;
    return `${tool.id} has no argument '${unknown}'.${hint}`;
  }
  try {
    if (open.length === 0) {
      if (!validators.has(input)) validators.set(input, jsonSchemaValidator(input));
      validators.get(input)?.(values);
    } else if (isRecord(input.properties)) {
      const properties = { ...input.properties, ...Object.fromEntries(open.map((name) => [name, true])) };
      jsonSchemaValidator({ ...input, properties })(values);
    }
    return undefined;
  } catch (error) {
    return `${tool.id} would refuse its arguments: ${messageOf(error)}`;
  }
}

interface Found {
  schema?: JsonSchema | undefined;
  problem?: string;
}

/** The schema of a field, as far as it can be told. */
function schemaAt(root: JsonSchema | undefined, path: readonly string[]): Found {
  let schema = root;
  for (const name of path) {
    const type = typeOf(schema);
    const known = fieldsOf(schema);
    if (known && !known.includes(name)) {
      return {
        problem: `has no field '${name}'.${didYouMean(name, known) || ` There is ${known.join(', ')}.`}`,
      };
    }
    if (type && type !== 'object' && type !== 'array')
      return { problem: `has no field '${name}': it is a ${type}.` };
    const inner =
      type === 'array'
        ? /^\d+$/.test(name)
          ? schema?.items
          : undefined
        : isRecord(schema?.properties) && schema.properties[name];
    schema = isRecord(inner) ? inner : undefined;
  }
  return { schema };
}

/** All the fields that an object may have, if its schema lists them. */
function fieldsOf(schema: JsonSchema | undefined): string[] | undefined {
  if (!isRecord(schema?.properties) || schema.additionalProperties) return undefined;
  const listsMore = ['patternProperties', 'allOf', 'anyOf', 'oneOf', '$ref', 'if'].some(
    (word) => word in schema,
  );
  return listsMore ? undefined : Object.keys(schema.properties);
}

function typeOf(schema: JsonSchema | undefined): string | undefined {
  if (typeof schema?.type !== 'string') return undefined;
  return schema.type === 'integer' ? 'number' : schema.type;
}
