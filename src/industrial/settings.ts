import { type ZodType, z } from 'zod';
import { describeIssue, leafIssues } from '../base/config-issues.js';
import { VyraError } from '../base/errors.js';

/** A poll interval or a time-out, of at most a day. */
export const durationMs = z.number().min(1).max(86_400_000).optional();

/** Checks options given in code as strictly as those in a file. `what` starts the error. */
export function checkSettings<T>(what: string, schema: ZodType<T>, settings: unknown): T {
  const result = schema.safeParse(settings);
  if (result.success) return result.data;
  const problems = leafIssues(result.error.issues).map((issue) => {
    const value = issue.path.reduce<unknown>((parent, key) => Object(parent)[key], settings);
    const isSecret = issue.path.some((key) => key === 'password' || key === 'users');
    return describeIssue(issue, isSecret && value !== undefined ? '…' : value, schema);
  });
  throw new VyraError('INVALID_CONFIG', `${what}: ${problems.join(' ')}`);
}
