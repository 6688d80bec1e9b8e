import { VyraError } from '../../base/errors.js';
import { isRecord } from '../../base/records.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import type { Recipe } from '../options.js';
import { reservedKeyIn } from '../references.js';
import { type RecipeText, readPlan } from './plan-reader.js';
import { UnreadableText } from './scanner.js';

/** Checks every recipe, so that a mistake stops the start and not tonight's run. */
export function readRecipes(recipes: Readonly<Record<string, Recipe>> = {}): Map<string, RecipeText> {
  const book = new Map(Object.entries(recipes).map(([name, recipe]) => [name, recipeText(name, recipe)]));
  for (const [name, { parameters }] of book) {
    const required = Object.keys(parameters).filter((parameter) => parameters[parameter] === null);
    try {
      readPlan([name, ...required.map((parameter) => `${parameter}=1`)].join(' '), book);
    } catch (error) {
      if (!(error instanceof UnreadableText)) throw error;
      // The stand-in for a required parameter has no fields, where the real value may.
      if (required.some((parameter) => error.message.endsWith(`$${parameter} has no such field.`))) continue;
      throw new VyraError('INVALID_CONFIG', error.message, { path: `recipes.${name}` });
    }
  }
  return book;
}

function recipeText(name: string, recipe: Recipe): RecipeText {
  const refuse = (problem: string): VyraError =>
    new VyraError('INVALID_CONFIG', `The recipe '${name}' ${problem}.`, { path: `recipes.${name}` });
  if (!/^[a-z_][\w-]*$/i.test(name) || /^(?:wait|note|then|and|until)$/i.test(name)) {
    throw refuse('needs another name: one word of A-Z, a-z, 0-9, _ and - that is not a keyword');
  }
  const full = (isRecord(recipe) ? recipe : { steps: recipe }) as Extract<Recipe, { steps: unknown }>;
  refuseUnknownKeys(`The recipe '${name}'`, full, ['description', 'parameters', 'steps']);
  const { description = '', parameters = {}, steps } = full;
  const wrong =
    Object.keys(parameters).find((each) => !/^[\p{L}_][\p{L}\p{N}_]*$/u.test(each) || each === 'last') ??
    reservedKeyIn(parameters);
  if (wrong !== undefined) throw refuse(`cannot have a parameter or field named '${wrong}'`);
  const lines: unknown[] = [steps].flat();
  if (!lines.every((line) => typeof line === 'string')) throw refuse('needs steps: text, or a list of texts');
  return { description, parameters, text: lines.join('\n').trimEnd() };
}
