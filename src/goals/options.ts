import { invalidConfig } from '../base/invalid-config.js';
import { checkAtLeast, refuseUnknownKeys } from '../base/settings.js';
import type { EntityOptions } from '../index.js';
import { type Clock, systemClock } from './clock.js';
import { localTimeZone, MAX_DURATION_MS, timeZoneProblem } from './time-text.js';

/** Steps that a goal can call by name: goal text, a list of steps, or those with parameters. */
export type Recipe =
  | string
  | readonly string[]
  | {
      description?: string | undefined;
      /** Each parameter's default, or null if it must be given. A step names one as `$target`. */
      parameters?: Readonly<Record<string, unknown>> | undefined;
      steps: string | readonly string[];
    };

/** A language model behind an OpenAI-compatible endpoint. It needs the `openai` package. */
export interface ModelOptions {
  /** Such as `http://127.0.0.1:11434/v1`. */
  url: string;
  name: string;
  apiKey?: string | undefined;
  /** What it may use besides read-only interfaces: `oven_1.heat`, or `oven_1.*`. */
  allow?: readonly string[] | undefined;
  /** Added to the system prompt. */
  instructions?: string | undefined;
  /** The context size that the server really uses. Default 8192. */
  contextTokens?: number | undefined;
  /** For one answer. Default 120,000. */
  timeoutMs?: number | undefined;
  /** Asks for streamed answers, which keeps a proxy from giving up on a slow model. */
  stream?: boolean | undefined;
}

/** The options of `GoalScheduler.start`. */
export interface GoalSchedulerOptions {
  /** Its name, which is its module id. */
  character: string;
  /** Whether it starts goals by itself. Default true. */
  enabled?: boolean | undefined;
  /** Whether the next queued goal starts when one ends. Default true. */
  continuous?: boolean | undefined;
  /** How often it checks the clock, and a recurring goal's default pause. Default 15,000. */
  intervalMs?: number | undefined;
  /** How late work may be and still start without a person. Default 300,000. */
  graceMs?: number | undefined;
  /** For daily goals that name none. Default: this machine's. */
  timeZone?: string | undefined;
  /** The step budget of one run. Default 16. */
  maxSteps?: number | undefined;
  /** For a service's reply. Default 30,000. */
  callTimeoutMs?: number | undefined;
  /** For a `wait until` that names no timeout. Default 600,000. */
  waitTimeoutMs?: number | undefined;
  /** How long a goal waits for a module that is absent. Default 5,000, and at least 30,000 after a crash. */
  moduleTimeoutMs?: number | undefined;
  /** The oldest value that a condition accepts. Default 5,000. */
  maxValueAgeMs?: number | undefined;
  recipes?: Readonly<Record<string, Recipe>> | undefined;
  model?: ModelOptions | undefined;
  /** SQLite or PostgreSQL. Default: the module's `storage`, else goals.db in its data directory. */
  storage?: EntityOptions['storage'] | undefined;
  /** The settings of its module: protocols, domain, security and so on. */
  entity?: Partial<EntityOptions> | undefined;
  clock?: Clock | undefined;
}

const NUMBERS = {
  intervalMs: 15_000,
  graceMs: 300_000,
  maxSteps: 16,
  callTimeoutMs: 30_000,
  waitTimeoutMs: 600_000,
  moduleTimeoutMs: 5000,
  maxValueAgeMs: 5000,
};
const OTHERS = [
  'character',
  'enabled',
  'continuous',
  'timeZone',
  'recipes',
  'model',
  'storage',
  'entity',
  'clock',
];
const MODEL_KEYS = ['url', 'name', 'apiKey', 'allow', 'instructions', 'contextTokens', 'timeoutMs', 'stream'];

/** @internal The options with their defaults. */
export type Settings = typeof NUMBERS & {
  character: string;
  enabled: boolean;
  continuous: boolean;
  timeZone: string;
  model: ModelOptions | undefined;
  clock: Clock;
};

/** @internal */
export function settingsOf(options: GoalSchedulerOptions): Settings {
  refuseUnknownKeys('GoalScheduler', options, [...Object.keys(NUMBERS), ...OTHERS]);
  const { character, enabled = true, continuous = true, model, clock = systemClock } = options;
  if (typeof character !== 'string' || !/^[\w-]{1,64}$/.test(character)) {
    throw invalidConfig("A character's name is its module id: give up to 64 of A-Z, a-z, 0-9, _ and -.");
  }
  if (typeof enabled !== 'boolean' || typeof continuous !== 'boolean') {
    throw invalidConfig('enabled and continuous must be true or false.');
  }
  const numbers = { ...NUMBERS };
  for (const name of Object.keys(NUMBERS) as Array<keyof typeof NUMBERS>) {
    const value = options[name] ?? NUMBERS[name];
    const most = name === 'maxSteps' ? 256 : MAX_DURATION_MS;
    if (typeof value !== 'number' || !(value >= 1 && value <= most)) {
      throw invalidConfig(`${name} must be a number from 1 to ${most}, not ${String(value)}.`);
    }
    numbers[name] = value;
  }
  const timeZone = options.timeZone ?? localTimeZone();
  const problem = timeZoneProblem(timeZone);
  if (problem) throw invalidConfig(problem);
  if (model) checkModel(model);
  return { ...numbers, character, enabled, continuous, timeZone, model, clock };
}

function checkModel(model: ModelOptions): void {
  refuseUnknownKeys('model', model, MODEL_KEYS);
  if (!/^https?:\/\/[^@/]+(\/|$)/.test(model.url) || !model.name) {
    throw invalidConfig(
      'A model needs a name, and a url such as http://127.0.0.1:11434/v1 with no password in it.',
    );
  }
  checkAtLeast('model.contextTokens', model.contextTokens, 1024);
  checkAtLeast('model.timeoutMs', model.timeoutMs, 1);
  const wrong = model.allow?.find((name) => !/^[\w-]+[./](\*|[\w./-]+)$/.test(name));
  if (wrong !== undefined)
    throw invalidConfig(`The model's allow list takes oven_1.heat or oven_1.*, not '${wrong}'.`);
}
