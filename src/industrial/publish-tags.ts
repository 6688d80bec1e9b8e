import { Closeable } from '../base/closeable.js';
import { messageOf, VyraError } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import type { JsonSchema } from '../com/manifest.js';
import { noValue, Quality, type Reading } from './reading.js';
import type { LinkStatus, TagSource } from './tag-source.js';
import { READ_SERVICE, type Tag } from './tags/tag.js';

/** What {@link publishTags} needs of a module. A `VyraEntity` fits. */
export interface TagHost {
  readonly logger: Logger;
  readonly factory: {
    createPublisher(
      name: string,
      options: { keepLast: true; description?: string; jsonSchema: { message: JsonSchema } },
    ): Promise<Closeable & { publish(message: Reading): Promise<unknown> }>;
    createServer(
      name: string,
      handler: (request: unknown, context: { signal: AbortSignal }) => Promise<unknown>,
      options: {
        description: string;
        readOnly?: boolean;
        jsonSchema: { request: JsonSchema; response: JsonSchema };
      },
    ): Promise<Closeable>;
  };
  setDegraded(cause: string, reason: string | undefined): void;
}

let sources = 0;

/**
 * Offers each tag as a topic that keeps its last reading, and each writable one as the service
 * `set_{name}`; `read_tag` reads one afresh. The module is DEGRADED while the device does not answer. Closing leaves the client open.
 */
export async function publishTags(entity: TagHost, source: TagSource): Promise<Closeable> {
  const published = new PublishedTags(entity, source);
  try {
    await published.open();
  } catch (error) {
    await published.close();
    throw error;
  }
  return published;
}

class PublishedTags extends Closeable {
  private readonly cause = `device ${++sources}`;
  private readonly topics = new Map<string, { publish(message: Reading): Promise<unknown> }>();
  private readonly declared: Closeable[] = [];
  private readonly subscriptions: Array<() => void> = [];

  constructor(
    private readonly entity: TagHost,
    private readonly source: TagSource,
  ) {
    super();
  }

  async open(): Promise<void> {
    const { entity, source } = this;
    const follow = ({ up, reason }: LinkStatus): void =>
      entity.setDegraded(this.cause, up ? undefined : reason);
    follow(source.status);
    this.subscriptions.push(source.onStatus(follow));
    for (const tag of source.tags) await this.declare(tag);
    const request = { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] };
    this.declared.push(
      await entity.factory.createServer(
        READ_SERVICE,
        (tag) => source.readTag((tag as Tag).name).catch(passOn),
        {
          description: 'Reads one tag from the device now.',
          readOnly: true,
          jsonSchema: { request, response: readingSchema({}) },
        },
      ),
    );
    this.subscriptions.push(source.watchTags((name, reading) => void this.publish(name, reading)));
  }

  async close(): Promise<void> {
    const wasOpen = this.subscriptions.length > 0;
    for (const unsubscribe of this.subscriptions.splice(0)) unsubscribe();
    if (!wasOpen) return;
    // A subscriber that shows the last message must not go on showing a good value.
    const farewell = noValue('stale', 'The device is no longer read.');
    await Promise.all(this.source.tags.map(({ name, unit }) => this.publish(name, { ...farewell, unit })));
    await Promise.all(this.declared.map((declaration) => declaration.close()));
    this.entity.setDegraded(this.cause, undefined);
  }

  private async declare(tag: TagSource['tags'][number]): Promise<void> {
    const { name, description, unit, valueSchema, min, max } = tag;
    const { factory } = this.entity;
    const topic = await factory.createPublisher(name, {
      keepLast: true,
      description,
      jsonSchema: { message: readingSchema(valueSchema) },
    });
    this.topics.set(name, topic);
    this.declared.push(topic);
    if (!tag.writable) return;
    const limits = { ...(min !== undefined && { minimum: min }), ...(max !== undefined && { maximum: max }) };
    const server = await factory.createServer(
      `set_${name}`,
      async (request, { signal }) => ({
        value: await this.source.writeTag(name, (request as Reading).value, { signal }).catch(passOn),
      }),
      {
        description: `Writes ${name}${unit ? ` in ${unit}` : ''}${description ? `: ${description}` : '.'}`,
        jsonSchema: { request: holding({ ...valueSchema, ...limits }), response: holding(valueSchema) },
      },
    );
    this.declared.push(server);
  }

  private async publish(name: string, reading: Reading): Promise<void> {
    const topic = this.topics.get(name);
    try {
      await topic?.publish(reading);
    } catch (error) {
      this.entity.logger.warn(`The reading of ${name} cannot be published: ${messageOf(error)}`);
      // Otherwise the value before it would stay on as if it were current.
      if (reading.value !== null)
        await this.publish(name, { ...reading, ...noValue('bad', messageOf(error)) });
    }
  }
}

function holding(value: JsonSchema): JsonSchema {
  return { type: 'object', properties: { value }, required: ['value'], additionalProperties: false };
}

function readingSchema(value: JsonSchema): JsonSchema {
  return {
    type: 'object',
    properties: {
      value: value.type ? { anyOf: [value, { type: 'null' }] } : value,
      quality: { type: 'string', enum: Object.values(Quality) },
      time: { type: 'number', description: 'Unix time in milliseconds' },
      sourceTime: { type: 'number' },
      unit: { type: 'string' },
      reason: { type: 'string' },
    },
    required: ['value', 'quality', 'time'],
  };
}

/** These services do one step and nothing else, so its outcome is theirs. */
function passOn(error: unknown): never {
  if (!(error instanceof VyraError)) throw error;
  const { code, message, outcome, path, cause } = error;
  throw new VyraError(code, message, { outcome, cause, ...(path === undefined ? {} : { path }) });
}
