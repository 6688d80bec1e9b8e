import { resolve } from 'node:path';
import { z } from 'zod';
import type { Closeable } from '../base/closeable.js';
import type { EntityOptions } from '../index.js';
import type { GoalSchedulerOptions } from './options.js';
import { DURATION_HELP, readDuration, timeZoneProblem } from './time-text.js';

// The text stays as written, so that an entry can be checked twice and passed between processes.
const duration = z.union([z.number(), z.string()]).refine((value) => readDuration(value), DURATION_HELP);

const timeZone = z.string().superRefine((name, context) => {
  const message = timeZoneProblem(name);
  if (message) context.addIssue({ code: 'custom', message });
});

const recipe = z.union([
  z.string(),
  z.array(z.string()),
  z.strictObject({
    description: z.string().optional(),
    parameters: z.record(z.string(), z.unknown()).optional(),
    steps: z.union([z.string(), z.array(z.string())]),
  }),
]);

const model = z.strictObject({
  url: z.url({ protocol: /^https?$/, error: 'give an address such as http://127.0.0.1:11434/v1' }),
  name: z.string().min(1),
  api_key: z.string().optional(),
  allow: z.array(z.string()).optional(),
  instructions: z.string().optional(),
  context_tokens: z.number().int().min(1024).optional(),
  timeout: duration.optional(),
  stream: z.boolean().optional(),
});

const storage = z
  .strictObject({ url: z.string().min(1).optional(), db_path: z.string().min(1).optional() })
  .refine(
    ({ url, db_path }) => !url !== !db_path,
    'give either the url of a PostgreSQL database or a db_path',
  );

/** One character's entry in vyra.yaml. */
export const characterSchema = z.strictObject({
  description: z.string().optional(),
  task_scheduler: z
    .strictObject({
      enabled: z.boolean().optional(),
      interval: duration.optional(),
      grace: duration.optional(),
      time_zone: timeZone.optional(),
      continuous: z.boolean().optional(),
      max_steps: z.number().int().min(1).max(256).optional(),
      call_timeout: duration.optional(),
      wait_timeout: duration.optional(),
      module_timeout: duration.optional(),
      max_value_age: duration.optional(),
    })
    .optional(),
  recipes: z.record(z.string(), recipe).optional(),
  model: model.optional(),
  storage: storage.optional(),
});

/** What {@link characterSchema} gives. */
export type CharacterEntry = z.infer<typeof characterSchema>;

/** Where a character runs. */
export interface CharacterContext {
  /** The directory of the vyra.yaml. */
  baseDir: string;
  entityOptions: Partial<EntityOptions>;
}

/** The scheduler's options that an entry stands for. */
export function characterOptions(
  name: string,
  entry: CharacterEntry,
  { baseDir, entityOptions }: CharacterContext,
): GoalSchedulerOptions {
  const { task_scheduler: settings = {}, model, storage, description } = entry;
  const ms = (value: number | string | undefined): number | undefined =>
    value === undefined ? undefined : readDuration(value);
  return {
    character: name,
    enabled: settings.enabled,
    continuous: settings.continuous,
    intervalMs: ms(settings.interval),
    graceMs: ms(settings.grace),
    timeZone: settings.time_zone,
    maxSteps: settings.max_steps,
    callTimeoutMs: ms(settings.call_timeout),
    waitTimeoutMs: ms(settings.wait_timeout),
    moduleTimeoutMs: ms(settings.module_timeout),
    maxValueAgeMs: ms(settings.max_value_age),
    recipes: entry.recipes,
    model: model && {
      url: model.url,
      name: model.name,
      apiKey: model.api_key,
      allow: model.allow,
      instructions: model.instructions,
      contextTokens: model.context_tokens,
      timeoutMs: ms(model.timeout),
      stream: model.stream,
    },
    storage: storage?.db_path ? { dbPath: resolve(baseDir, storage.db_path) } : storage,
    entity: { ...entityOptions, ...(description === undefined ? {} : { description }) },
  };
}

/** Starts the character of one entry. It may be standing by for another that holds its database. */
export async function startCharacter(
  name: string,
  entry: CharacterEntry,
  context: CharacterContext,
): Promise<Closeable> {
  const { GoalScheduler } = await import('./goal-scheduler.js');
  return GoalScheduler.start(characterOptions(name, entry, context));
}
