import { headingOf } from '../../../../src/goals/text/goal-heading.js';
import { readPlan } from '../../../../src/goals/text/plan-reader.js';
import { planLine } from '../../../../src/goals/text/plan-text.js';
import { readRecipes } from '../../../../src/goals/text/recipes.js';
import { UnreadableText } from '../../../../src/goals/text/scanner.js';
import { isAccepted } from '../outcome.js';

/** A character's services refuse longer text. */
const MAX_LENGTH = 8192;
const recipes = readRecipes({
  bake: { parameters: { trays: null }, steps: ['oven.heat target=180', 'belt.run trays=[$trays, $trays]'] },
  twice: 'bake trays=1, then bake trays=$1.trays',
});

export const open = () => ({
  samples: [
    'oven.heat target=180 timeout 20m as hot, then wait until oven.level.value >= 175 and $hot.ok is true',
    'twice; wait 5s\nnote "batch 7" {trays: [$2.trays[0], null]}; bake trays=2 until $last.n > 3',
  ],
  words: ['[', '{a:', ' ', '\n', '"', '\\', ', then ', 'twice;', '$', '.x', ' until ', ' and ', '9', 'goal:'],
  feed(bytes) {
    const text = bytes.toString().slice(0, MAX_LENGTH);
    headingOf(text);
    return isAccepted(
      () => readPlan(text, recipes, () => ['oven.heat']).actions.map(planLine),
      UnreadableText,
    );
  },
});
