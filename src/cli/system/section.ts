import { resolve } from 'node:path';
import { type ZodType, z } from 'zod';
import { camelCased, snakeCased } from '../../base/records.js';
import { isId } from '../../com/names.js';

/** A schema for each of a type's options. The compiler notices when the type gains or loses one. */
export type Shape<Options> = Record<keyof Options, ZodType>;

/** Options as code takes them, from keys that the file spells in snake_case. All are optional. */
export function section<Options>(shape: Shape<Options>): ZodType<Options> {
  return z.strictObject(fileKeys(shape)).transform((entry) => camelCased<Options>(entry));
}

/** The keys as the file spells them, each optional. */
export function fileKeys(shape: Record<string, ZodType>): Record<string, z.ZodOptional> {
  const entries = Object.entries<ZodType>(snakeCased(shape));
  return Object.fromEntries(entries.map(([name, schema]) => [name, schema.optional()]));
}

/** A path that is relative to the file's directory, also as Windows writes it. */
export function pathFrom(baseDir: string): ZodType<string> {
  return z
    .string()
    .min(1)
    .transform((path) => resolve(baseDir, path.trim().replaceAll('\\', '/')));
}

export const id = z.string().refine(isId, 'must be made of letters, digits, _ and -, at most 64');
export const text = z.string();
export const flag = z.boolean();
export const count = z.int().positive();
export const port = z.int().min(0).max(65_535);
export const texts = z.array(text);
export const whole = z.int().nonnegative();
