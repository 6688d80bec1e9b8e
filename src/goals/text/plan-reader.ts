import { didYouMean } from '../../base/near-match.js';
import { isRecord } from '../../base/records.js';
import type { Comparison, PlanAction, ResultReference } from '../protocol.js';
import { isReference } from '../references.js';
import { Scanner } from './scanner.js';
import { INTERFACE_NAME, ValueReader } from './value-reader.js';

const MAX_PLAN_LENGTH = 256;
const MAX_RECIPE_DEPTH = 8;
const MAX_VALUES = 20_000;

const SEPARATOR = /(?:[,;.]\s*)?(?:and\s+)?then\b,?|;|\.?[^\S\n]*\n/iy;
const END = /[.;]?\s*$/y;
const ARGUMENT = /(,[^\S\n]*)?(?=(?:[\p{L}_][\p{L}\p{M}\p{N}_-]*|"(?:[^"\\\n]|\\.)*")[^\S\n]*=)/uy;

/** A recipe, ready to be read. */
export interface RecipeText {
  description: string;
  parameters: Readonly<Record<string, unknown>>;
  text: string;
}

/** Goal text as steps, with the recipes expanded. */
export interface Plan {
  actions: PlanAction[];
  /** Where each action stands in the text. */
  places: string[];
}

interface Reading extends Plan {
  recipes: ReadonlyMap<string, RecipeText>;
  /** The names of the interfaces that exist now, for near matches. */
  tools: () => Iterable<string>;
  values: number;
}

/** Reads goal text. Throws `UnreadableText`. */
export function readPlan(
  text: string,
  recipes: ReadonlyMap<string, RecipeText>,
  tools: () => Iterable<string> = () => [],
): Plan {
  const reading: Reading = { actions: [], places: [], recipes, tools, values: 0 };
  new PlanReader(new Scanner(text), reading, []).steps();
  return { actions: reading.actions, places: reading.places };
}

/** Reads a condition alone, such as `oven_1.temperature.value >= 175`. */
export function readCondition(text: string): Comparison[] {
  const scanner = new Scanner(text);
  const condition = new ValueReader(scanner).condition();
  return scanner.take(END) ? condition : scanner.fail('expected the end of the condition.');
}

/** Reads one text, the goal's or a recipe's. Step numbers and labels hold within it. */
class PlanReader {
  private readonly values: ValueReader;
  private stepCount = 0;

  constructor(
    private readonly scanner: Scanner,
    private readonly reading: Reading,
    private readonly callers: readonly string[],
  ) {
    this.values = new ValueReader(scanner);
  }

  steps(): void {
    const scanner: Scanner = this.scanner;
    for (;;) {
      scanner.skipLines();
      if (this.stepCount > 0) scanner.take(/(?:and\s+)?then\b(?![./-]\w),?\s*/iy);
      this.step();
      if (scanner.take(END)) return;
      if (!scanner.take(SEPARATOR) && !scanner.take(/,\s*\n/y)) {
        scanner.fail("expected name=value, or ', then' and the next step.");
      }
    }
  }

  private step(): void {
    const scanner: Scanner = this.scanner;
    const { actions } = this.reading;
    const first = actions.length;
    const start = scanner.mark();
    const tool = scanner.take(INTERFACE_NAME);
    if (tool) {
      this.add(
        { kind: 'call', tool: `${tool[1]}.${tool[2]}`, arguments: this.arguments(), ...this.timeout() },
        start,
      );
    } else if (scanner.take(/wait\s+until(?![\w-])/iy)) {
      this.add({ kind: 'wait_until', condition: this.values.condition(), ...this.timeout() }, start);
    } else if (scanner.take(/wait(?:\s+for)?(?![\w-])/iy)) {
      this.add({ kind: 'wait', ms: this.values.duration() }, start);
    } else if (scanner.take(/note(?![\w-])/iy)) {
      const name = this.values.name() || scanner.fail('expected the name of the note, then its content.');
      this.add({ kind: 'note', name, content: this.counted(this.values.value()) }, start);
    } else this.recipe();

    const result: ResultReference = { $from: actions.length - 1, path: [] };
    this.values.variables.set(String(++this.stepCount), result).set('last', result);
    if (scanner.take(/as\b/iy)) this.values.variables.set(this.label(), result);
    this.until(first);
  }

  private label(): string {
    const start = this.scanner.mark();
    const label =
      this.scanner.take(/[\p{L}_][\p{L}\p{N}_]*/uy)?.[0] ?? this.scanner.fail("expected a name after 'as'.");
    return this.values.variables.has(label) ? this.scanner.fail(`$${label} is taken.`, start) : label;
  }

  private until(first: number): void {
    const scanner: Scanner = this.scanner;
    const start = scanner.mark();
    const keyword = scanner.take(/(,\s*)?until\b/iy);
    if (!keyword) return;
    if (keyword[1] && this.stepCount > 1) {
      const remedy = 'To repeat the last step, drop the comma. To repeat them all, make them a recipe.';
      scanner.fail(`it is not clear what is to be repeated. ${remedy}`, start);
    }
    const repeated = this.reading.actions.slice(first);
    if (repeated.some(({ until }) => until)) scanner.fail("an 'until' cannot repeat another.", start);
    (repeated.at(-1) as PlanAction).until = { first, condition: this.values.condition() };
  }

  private timeout(): { timeout_ms?: number } {
    if (!this.scanner.take(/(?:,[^\S\n]*)?(?:timeout|within)\b/iy)) return {};
    const start = this.scanner.mark();
    return {
      timeout_ms: this.values.duration() || this.scanner.fail('a timeout must be longer than 0.', start),
    };
  }

  private arguments(): Record<string, unknown> {
    if (this.scanner.peek(/\{/y)) return this.counted(this.values.object());
    const fields: Record<string, unknown> = {};
    while (this.scanner.take(ARGUMENT)) {
      const name = this.values.fieldName(fields);
      this.scanner.take(/=/y);
      fields[name] = this.values.value();
    }
    return this.counted(fields);
  }

  private recipe(): void {
    const scanner: Scanner = this.scanner;
    const { recipes, tools } = this.reading;
    const start = scanner.mark();
    const name = scanner.take(/[\w-]+/y)?.[0] ?? '';
    const recipe = recipes.get(name);
    if (!recipe) {
      const near = [...tools()].filter((tool) => tool.toLowerCase().split('.').includes(name.toLowerCase()));
      const hint =
        (name && didYouMean(name, [...recipes.keys(), 'wait', 'note'])) ||
        (near.length > 0 ? ` Did you mean '${near.slice(0, 3).join("' or '")}'?` : '');
      scanner.fail(
        `expected a step: module.interface name=value, wait, note or a recipe's name.${hint}`,
        start,
      );
    }
    if (this.callers.includes(name)) scanner.fail(`the recipe ${name} uses itself.`, start);
    if (this.callers.length >= MAX_RECIPE_DEPTH)
      scanner.fail(`recipes nest at most ${MAX_RECIPE_DEPTH} deep.`, start);

    const given = this.arguments();
    const known = Object.keys(recipe.parameters);
    const unknown = Object.keys(given).find((each) => !known.includes(each));
    if (unknown !== undefined) {
      const hint = didYouMean(unknown, known) || ` It takes ${known.join(', ') || 'none'}.`;
      scanner.fail(`the recipe ${name} has no parameter '${unknown}'.${hint}`, start);
    }
    const inner = new PlanReader(new Scanner(recipe.text, `recipe ${name}, `), this.reading, [
      ...this.callers,
      name,
    ]);
    for (const [parameter, fallback] of Object.entries(recipe.parameters)) {
      const value = Object.hasOwn(given, parameter) ? given[parameter] : (fallback ?? undefined);
      if (value === undefined) scanner.fail(`the recipe ${name} needs ${parameter}=….`, start);
      inner.values.variables.set(parameter, value);
    }
    inner.steps();
  }

  private add(action: PlanAction, position: number): void {
    if (this.reading.actions.push(action) > MAX_PLAN_LENGTH) {
      this.scanner.fail(`a goal has at most ${MAX_PLAN_LENGTH} steps.`, position);
    }
    this.reading.places.push(this.scanner.place(position));
  }

  /** Parameters can be used many times over, so short text could otherwise expand without bound. */
  private counted<T>(value: T): T {
    this.reading.values += typeof value === 'string' ? 1 + (value.length >> 4) : 1;
    if (this.reading.values > MAX_VALUES) this.scanner.fail(`a goal holds at most ${MAX_VALUES} values.`);
    if (Array.isArray(value) || (isRecord(value) && !isReference(value))) {
      for (const part of Object.values(value)) this.counted(part);
    }
    return value;
  }
}
