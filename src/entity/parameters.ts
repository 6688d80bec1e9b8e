import { isDeepStrictEqual } from 'node:util';
import type { Unsubscribe } from '../base/closeable.js';
import { InterfaceError, messageOf, VyraError } from '../base/errors.js';
import { decodeJson, encodeJson } from '../base/json.js';
import { Listeners } from '../base/listeners.js';
import { didYouMean } from '../base/near-match.js';
import { refuseUnknownKeys } from '../base/settings.js';
import { TaskQueue } from '../base/waiting.js';
import { badValue } from '../com/failures.js';
import type { JsonSchema, ParameterDescription } from '../com/manifest.js';
import { checkName } from '../com/names.js';
import { PartSchema, type Schema } from '../com/schema.js';
import type { ModuleStorage } from './module-storage.js';

const MAX_VALUE_LENGTH = 65_536;
const OPTION_KEYS = ['schema', 'jsonSchema', 'default', 'description', 'readOnly', 'persistent'];

/** How a parameter is declared. */
export interface ParameterOptions<Value> {
  /** Without either schema, a new value must have the default's type. */
  schema?: Schema<unknown, Value> | undefined;
  jsonSchema?: JsonSchema | undefined;
  default: Value;
  description?: string | undefined;
  /** Only its own module can set it. */
  readOnly?: boolean | undefined;
  /** A value that was set outlives the process, in the module's database. Default true. */
  persistent?: boolean | undefined;
}

/** What parameters need of their module. @internal */
export interface ParameterHome {
  readonly storage: ModuleStorage;
  report(error: VyraError): void;
  /** `declared` is false if only a value changed. */
  onChange(declared: boolean): void;
}

/** A setting of a module that can be changed while it runs. */
export class Parameter<Value = unknown> {
  /** The value as it travels and is stored: the schema's input. @internal */
  wireValue: unknown;
  readonly #schema: PartSchema | undefined;
  readonly #listeners: Listeners<[Value]>;
  readonly #writes = new TaskQueue();
  readonly #options: ParameterOptions<Value>;
  readonly #home: ParameterHome;
  #value: Value;

  /** @internal */
  constructor(
    readonly name: string,
    options: ParameterOptions<Value>,
    home: ParameterHome,
  ) {
    this.#options = options;
    this.#home = home;
    this.#value = options.default;
    const json = options.jsonSchema ?? (options.schema ? undefined : schemaOfType(options.default));
    this.#schema = PartSchema.of(`The schema of the parameter '${name}'`, options.schema, json);
    this.#listeners = new Listeners((cause) => this.#reportListener(cause));
  }

  get value(): Value {
    return this.#value;
  }

  /** Resolves once the value is checked, stored and in force. If it rejects, nothing has changed. */
  set(value: Value): Promise<void> {
    return this.#writes.run(async () => {
      const { wireValue, checked } = await this.#check(value);
      if (this.#options.persistent !== false) await this.#home.storage.writeParameter(this.name, wireValue);
      if (isDeepStrictEqual(wireValue, this.wireValue)) return;
      [this.wireValue, this.#value] = [wireValue, checked];
      this.#home.onChange(false);
      this.#listeners.emit(checked);
    });
  }

  onChange(listener: (value: Value) => unknown): Unsubscribe {
    return this.#listeners.add(listener);
  }

  /** A stored value that no longer fits is reported and left in the database, and the default is used. @internal */
  async load(): Promise<void> {
    let current = await this.#check(this.#options.default, 'default');
    const stored =
      this.#options.persistent === false ? undefined : await this.#home.storage.readParameter(this.name);
    try {
      if (stored) current = await this.#check(stored.value, 'stored value');
    } catch (error) {
      this.#home.report(new VyraError('SCHEMA_MISMATCH', `${messageOf(error)} The default is used.`));
    }
    [this.wireValue, this.#value] = [current.wireValue, current.checked];
  }

  /** @internal */
  describe(): ParameterDescription {
    const { description, readOnly = false, persistent = true } = this.#options;
    const schema = this.#schema?.json;
    return {
      name: this.name,
      ...(description === undefined ? {} : { description }),
      ...(schema ? { schema } : {}),
      default: this.#options.default,
      readOnly,
      persistent,
    };
  }

  async #check(value: unknown, what = 'value'): Promise<{ wireValue: unknown; checked: Value }> {
    try {
      if (value === undefined) throw new Error('it is missing.');
      const text = encodeJson(value);
      if (text.length > MAX_VALUE_LENGTH)
        throw new VyraError('TOO_LARGE', `It is over ${MAX_VALUE_LENGTH} characters.`);
      const checked = this.#schema ? await this.#schema.parse(decodeJson(text)) : decodeJson(text);
      return { wireValue: decodeJson(text), checked: checked as Value };
    } catch (cause) {
      throw badValue(`The ${what} of the parameter '${this.name}'`, cause, 'INVALID_REQUEST');
    }
  }

  #reportListener(cause: unknown): void {
    const message = `A listener of the parameter '${this.name}' failed: ${messageOf(cause)}`;
    this.#home.report(new VyraError('REMOTE_ERROR', message, { outcome: 'failed', cause }));
  }
}

/** The parameters of this module. */
export class Parameters {
  readonly #declared = new Map<string, Parameter>();
  readonly #taken = new Set<string>();
  readonly #home: ParameterHome;

  /** @internal */
  constructor(home: ParameterHome) {
    this.#home = home;
  }

  /** Resolves with the parameter at its stored value, or else its default. */
  async declare<Value>(given: string, options: ParameterOptions<Value>): Promise<Parameter<Value>> {
    const name = checkName('parameter name', given);
    refuseUnknownKeys(`The parameter '${name}'`, options, OPTION_KEYS);
    if (this.#taken.has(name))
      throw new InterfaceError('CONFLICT', `The parameter '${name}' is declared already.`);
    const parameter = new Parameter(name, options, this.#home);
    this.#taken.add(name);
    await parameter.load().catch((error) => {
      this.#taken.delete(name);
      throw error;
    });
    this.#declared.set(name, parameter as Parameter);
    this.#home.onChange(true);
    return parameter;
  }

  /** Throws NOT_FOUND, with near matches, if there is none of that name. */
  get<Value = unknown>(name: string): Parameter<Value> {
    const parameter = this.#declared.get(name);
    if (parameter) return parameter as Parameter<Value>;
    const typed = String(name).slice(0, 200);
    throw new VyraError(
      'NOT_FOUND',
      `There is no parameter '${typed}'.${didYouMean(typed, this.#declared.keys())}`,
    );
  }

  /** @internal */
  wireValues(): Record<string, unknown> {
    return Object.fromEntries([...this.#declared].map(([name, { wireValue }]) => [name, wireValue]));
  }

  /** @internal */
  describe(): ParameterDescription[] {
    return [...this.#declared.values()].map((parameter) => parameter.describe());
  }
}

function schemaOfType(value: unknown): JsonSchema | undefined {
  if (value === null || value === undefined) return undefined;
  if (typeof value === 'bigint') return { type: 'integer', format: 'int64' };
  if (value instanceof Date) return { type: 'string', format: 'date-time', 'x-type': 'date' };
  return { type: Array.isArray(value) ? 'array' : typeof value };
}
