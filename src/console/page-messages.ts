import { z } from 'zod';
import { VyraError } from '../base/errors.js';
import { isId } from '../com/names.js';
import type { PageMessage, RequestName, Requests } from './wire.js';

const LONGEST_CALL_MS = 600_000;

const id = z.string().refine(isId);
const name = z.string().max(1000);
const json = z.string();
const confirmed = z.boolean().optional();
const ofModule = z.object({ moduleId: id });
const target = ofModule.extend({ name });

const ASKS: { [Name in RequestName]: z.ZodType<Requests[Name]['ask']> } = {
  call: target.extend({ json, confirmed, timeoutMs: z.number().min(1).max(LONGEST_CALL_MS).optional() }),
  sendGoal: target.extend({ json, confirmed, goalId: id }),
  attachGoal: target.extend({ json, goalId: id }),
  cancelGoal: z.object({ goalId: id }),
  transition: ofModule.extend({ event: z.enum(['initialize', 'pause', 'resume', 'stop', 'reset']) }),
  parameters: ofModule,
  setParameter: target.extend({ json }),
  stats: ofModule,
  forget: ofModule,
  watch: ofModule.extend({
    watchId: z.int(),
    key: name,
    field: z.union([z.literal('auto'), z.array(name).max(128)]).optional(),
    whole: z.boolean().optional(),
  }),
  unwatch: z.object({ watchId: z.int() }),
};

const MESSAGE: z.ZodType<PageMessage> = z.discriminatedUnion('type', [
  z.object({ type: z.literal('ready') }),
  z.object({
    type: z.literal('request'),
    id: z.int(),
    name: z.enum(Object.keys(ASKS) as RequestName[]),
    ask: z.unknown(),
    sentAt: z.number(),
  }),
]);

/** Nothing if no page of ours would send it. */
export function readPageMessage(text: string): PageMessage | undefined {
  try {
    return MESSAGE.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

export function readAsk<Name extends RequestName>(request: Name, ask: unknown): Requests[Name]['ask'] {
  const { data, error } = ASKS[request].safeParse(ask);
  if (data) return data;
  throw new VyraError(
    'INVALID_REQUEST',
    `The console cannot take this ${request}. ${error && z.prettifyError(error)}`,
  );
}
