import { ErrorCode } from '../../base/errors.js';
import type { InterfaceDescription, JsonSchema, SchemaRole } from '../../com/manifest.js';
import { SecurityLevel } from '../../security/levels.js';
import type { Offers } from '../gateway/offers.js';
import { PROBLEM_TYPE } from '../gateway/problem.js';
import { EVENT_STREAM, MEDIA_TYPES } from './media.js';

type Part = Record<string, unknown>;

const TEXT = { type: 'string' };
const ERROR_FIELDS = {
  code: { enum: Object.values(ErrorCode) },
  message: TEXT,
  outcome: { enum: ['not-run', 'failed', 'unknown'], description: 'Only not-run is safe to send again.' },
  path: { ...TEXT, description: 'The field at fault.' },
};
const PROBLEM = object({ title: TEXT, status: { type: 'integer' }, detail: TEXT, ...ERROR_FIELDS }, [
  'code',
  'outcome',
]);
const ACCEPTED = object({ accepted: { const: true }, goal_id: TEXT }, ['accepted', 'goal_id']);
const TIMEOUT = {
  name: 'Vyra-Timeout-Ms',
  in: 'header',
  schema: { type: 'integer', minimum: 1, default: 5000 },
};
const GOAL_ID = {
  name: 'goal_id',
  in: 'path',
  required: true,
  schema: { ...TEXT, pattern: '^[\\w-]{1,64}$' },
};

/** The OpenAPI 3.1 document of what the module exposes over REST. */
export function openApiDocument({ context, settings }: Offers, caller: string | undefined): Part {
  const { moduleName, moduleVersion, description, interfaces } = context.module.manifest();
  const prefix = context.domain === undefined ? '/' : `/${context.domain}/`;
  const schemas: Record<string, JsonSchema> = { Problem: PROBLEM };
  const paths: Part = {};
  const names = new Set<string>();
  for (const each of interfaces) {
    const visible = caller !== undefined || each.securityLevel === SecurityLevel.NONE;
    if (!visible || !each.protocols.includes('rest') || each.key.includes('/_vyra/')) continue;
    let name = each.name.replace(/\W/g, '_');
    while (names.has(name)) name += '_';
    names.add(name);
    const schemaOf = (role: SchemaRole): JsonSchema => {
      const { $schema: _dialect, $id: _id, ...schema } = each.schemas[role] ?? {};
      const $ref = `#/components/schemas/${name}.${role}`;
      schemas[`${name}.${role}`] = rebased(schema, $ref) as JsonSchema;
      return { $ref };
    };
    Object.assign(paths, pathsOf(each, prefix + each.key, name, schemaOf));
  }
  const secured = settings.tokens.required;
  return {
    openapi: '3.1.0',
    info: { title: moduleName, version: moduleVersion, description },
    paths,
    components: {
      schemas,
      securitySchemes: secured ? { bearer: { type: 'http', scheme: 'bearer' } } : undefined,
    },
    security: secured ? [{ bearer: [] }] : undefined,
  };
}

function pathsOf(
  { kind, description }: InterfaceDescription,
  path: string,
  name: string,
  schemaOf: (role: SchemaRole) => JsonSchema,
): Part {
  const failure = answer('It failed.', { $ref: '#/components/schemas/Problem' }, PROBLEM_TYPE);
  const operation = (suffix: string, summary: string, responses: Part, body?: SchemaRole): Part => ({
    operationId: name + suffix,
    summary,
    description,
    ...(body && {
      parameters: [TIMEOUT],
      requestBody: { content: { [MEDIA_TYPES.json]: { schema: schemaOf(body) } } },
    }),
    responses: { ...responses, default: failure },
  });
  const events = (what: string, role: SchemaRole): Part => ({
    200: {
      description: what,
      content: { [EVENT_STREAM]: { schema: TEXT, 'x-data-schema': schemaOf(role) } },
    },
  });
  if (kind === 'topic') {
    return {
      [path]: { get: operation('', 'Hear the topic', events('An event for each message.', 'message')) },
    };
  }
  if (kind === 'service') {
    const responses = { 200: answer('The response.', schemaOf('response')) };
    return { [path]: { post: operation('', 'Call the service', responses, 'request') } };
  }
  const created = {
    201: { ...answer('The goal is accepted.', ACCEPTED), headers: { Location: { schema: TEXT } } },
  };
  const status = { enum: ['running', 'succeeded', 'canceled', 'aborted'] };
  const report = object({ status, result: schemaOf('result'), error: object(ERROR_FIELDS, ['code']) }, [
    'status',
  ]);
  const canceling = answer('The goal is asked to stop.', object({ accepted: { const: true } }, ['accepted']));
  return {
    [path]: { post: operation('', 'Send a goal', created, 'goal') },
    [`${path}/{goal_id}`]: {
      parameters: [GOAL_ID],
      put: operation('.put', 'Send a goal with this id, which runs at most once', created, 'goal'),
      get: operation('.read', 'Read a goal', { 200: answer('How the goal stands.', report) }),
      delete: operation('.cancel', 'Cancel a goal', { 202: canceling }),
    },
    [`${path}/{goal_id}/feedback`]: {
      parameters: [GOAL_ID],
      get: operation(
        '.follow',
        'Follow a goal',
        events('Events named feedback, then one named result.', 'feedback'),
      ),
    },
  };
}

function answer(description: string, schema: JsonSchema, type = MEDIA_TYPES.json): Part {
  return { description, content: { [type]: { schema } } };
}

function object(properties: Part, required: string[]): JsonSchema {
  return { type: 'object', properties, required };
}

/** A schema's references to its own parts must start from where it lies in the document. */
function rebased(value: unknown, base: string): unknown {
  if (Array.isArray(value)) return value.map((item) => rebased(item, base));
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => {
      const isLocal = name === '$ref' && typeof field === 'string' && /^#(?:\/|$)/.test(field);
      return [name, isLocal ? base + field.slice(1) : rebased(field, base)];
    }),
  );
}
