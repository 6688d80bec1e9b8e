import { createRequire } from 'node:module';
import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { InterfaceError, VyraError } from '../base/errors.js';
import { fieldPath, type PathSegment } from '../base/value-limits.js';
import type { JsonSchema } from './manifest.js';
import { reviverFor } from './schema-revival.js';

/** Any Standard Schema: zod, valibot, arktype and others. */
export type Schema<Input = unknown, Output = Input> = StandardSchemaV1<Input, Output>;

/** The checks on one part of an interface, such as its request. */
export class PartSchema {
  #json: JsonSchema | undefined;
  #described: boolean;
  #revive: ((value: unknown) => unknown) | undefined;
  #validateJson: ((value: unknown) => void) | undefined;

  /** Nothing if the part has no schema of either kind. */
  static of(what: string, schema: Schema | undefined, json: JsonSchema | undefined): PartSchema | undefined {
    if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function') {
      throw new InterfaceError(
        'INVALID_CONFIG',
        `${what} must be a Standard Schema, such as one of zod's. Give a JSON Schema as the jsonSchema option.`,
      );
    }
    return schema || json ? new PartSchema(schema, json) : undefined;
  }

  private constructor(
    private readonly schema: Schema | undefined,
    json: JsonSchema | undefined,
  ) {
    this.#json = json;
    this.#described = json !== undefined;
  }

  /** Describes the schema's input, which is what travels. */
  get json(): JsonSchema | undefined {
    if (!this.#described && this.schema) this.#json = describe(this.schema);
    this.#described = true;
    return this.#json;
  }

  /** Checks a value that arrived, after giving it back its dates and big integers. It may return a promise. */
  parse(value: unknown): unknown {
    this.#revive ??= reviverFor(this.json);
    return this.check(this.#revive(value));
  }

  /** Returns the schema's output, or a promise of it. Throws INVALID_REQUEST with the field's path. */
  check(value: unknown): unknown {
    if (!this.schema) {
      this.#validateJson ??= jsonSchemaValidator(this.#json as JsonSchema);
      this.#validateJson(value);
      return value;
    }
    const result = this.schema['~standard'].validate(value);
    return result instanceof Promise ? result.then(outputOf) : outputOf(result);
  }
}

function outputOf(result: StandardSchemaV1.Result<unknown>): unknown {
  if (!result.issues) return result.value;
  throw invalid(
    result.issues.map(({ message, path = [] }) => ({
      message,
      path: Array.from(path, (part) => {
        const key = typeof part === 'object' ? part.key : part;
        return typeof key === 'number' ? key : String(key);
      }),
    })),
  );
}

function invalid(issues: Array<{ message: string; path: PathSegment[] }>): VyraError {
  const lines = issues.slice(0, 3).map(({ message, path }) => {
    const text = message.replace(/\.$/, '');
    return path.length > 0 ? `${fieldPath(path)}: ${text}` : text;
  });
  const more = issues.length > lines.length ? `; and ${issues.length - lines.length} more` : '';
  return new VyraError('INVALID_REQUEST', `${lines.join('; ')}${more}.`, {
    path: fieldPath(issues[0]?.path ?? []),
  });
}

interface ZodOverride {
  zodSchema: { _zod: { def: { type: string } } };
  jsonSchema: JsonSchema;
}

const ZOD_OPTIONS = {
  unrepresentable: 'any',
  override({ zodSchema, jsonSchema }: ZodOverride): void {
    const { type } = zodSchema._zod.def;
    if (type === 'bigint') Object.assign(jsonSchema, { type: 'integer', format: 'int64' });
    if (type === 'date') Object.assign(jsonSchema, { type: 'string', format: 'date-time', 'x-type': 'date' });
  },
};

const ARKTYPE_OPTIONS = {
  fallback: {
    date: () => ({ type: 'string', format: 'date-time', 'x-type': 'date' }),
    domain: ({ domain }: { domain: string }) =>
      domain === 'bigint' ? { type: 'integer', format: 'int64' } : {},
    default: ({ base }: { base: JsonSchema }) => base,
  },
};

function describe(schema: Schema): JsonSchema | undefined {
  const { vendor, jsonSchema } = schema['~standard'] as Partial<StandardJSONSchemaV1.Props>;
  const libraryOptions = vendor === 'zod' ? ZOD_OPTIONS : vendor === 'arktype' ? ARKTYPE_OPTIONS : undefined;
  try {
    const described = jsonSchema?.input({ target: 'draft-2020-12', libraryOptions });
    if (!described) return undefined;
    const { $schema: _dialect, ...rest } = described;
    return rest;
  } catch {
    // The schema still validates. Tools then offer raw JSON instead of a form.
    return undefined;
  }
}

/** Checks values against a JSON Schema. The function throws INVALID_REQUEST with the field's path. */
export function jsonSchemaValidator(schema: JsonSchema): (value: unknown) => void {
  const { Validator } = createRequire(import.meta.url)(
    '@cfworker/json-schema',
  ) as typeof import('@cfworker/json-schema');
  // The library annotates the schema that it is given.
  const validator = new Validator(asJsonTypes(schema) as JsonSchema, '2020-12', true);
  return (value) => {
    const { valid, errors } = validator.validate(asJsonTypes(value));
    if (valid) return;
    // It lists the enclosing objects first and the cause last. A 'false' schema only repeats the one before.
    const cause = errors.findLast(({ keyword }) => keyword !== 'false') ?? errors[0];
    const path = (cause?.instanceLocation.split('/').slice(1) ?? []).map((part): PathSegment => {
      const name = decodeURIComponent(part).replaceAll('~1', '/').replaceAll('~0', '~');
      return /^\d+$/.test(name) ? Number(name) : name;
    });
    const named = /^(?:required|additionalProperties)$/.test(cause?.keyword ?? '');
    const field = named ? /"(.*)"/.exec(cause?.error ?? '')?.[1] : undefined;
    const message =
      field === undefined ? cause?.error : cause?.keyword === 'required' ? 'required' : 'unknown field';
    throw invalid([{ message: message ?? 'invalid', path: field === undefined ? path : [...path, field] }]);
  };
}

/** A copy that holds only the types that JSON Schema knows. */
function asJsonTypes(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object' || value === null) return value ?? null;
  if (value instanceof Date) return value.toJSON();
  if (Array.isArray(value)) return value.map(asJsonTypes);
  if (ArrayBuffer.isView(value)) return [];
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  const copy = Object.fromEntries(fields.map(([name, field]) => [name, asJsonTypes(field)]));
  return Object.setPrototypeOf(copy, null);
}
