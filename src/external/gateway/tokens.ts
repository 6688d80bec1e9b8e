import { createHash } from 'node:crypto';
import { VyraError } from '../../base/errors.js';
import { isId } from '../../com/names.js';

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && /^[\x21-\x7e]{16,1024}$/.test(value);
}

/** Turns a bearer token into a caller. */
export class BearerTokens {
  /** By digest, so that the time of a look-up tells nothing about a token. */
  readonly #callers = new Map<string, string>();

  constructor(
    private readonly protocol: string,
    tokens: Readonly<Record<string, string>> = {},
  ) {
    const wrong = (cause: string): VyraError => new VyraError('INVALID_CONFIG', `${protocol}: ${cause}.`);
    if (typeof tokens !== 'object' || tokens === null || Array.isArray(tokens)) {
      throw wrong('tokens takes a token for each caller, as { hmi: token }');
    }
    // No name is repeated in an error: it may be a token on the wrong side.
    for (const [caller, token] of Object.entries(tokens)) {
      if (!isId(caller)) throw wrong('the keys of tokens are caller ids, of letters, digits, _ and -');
      if (!isToken(token))
        throw wrong('each token must be text of at least 16 ASCII characters, with no spaces');
      if (this.#callers.has(digest(token))) throw wrong('two callers have the same token');
      this.#callers.set(digest(token), caller);
    }
  }

  get required(): boolean {
    return this.#callers.size > 0;
  }

  /** Takes an Authorization header. Throws DENIED if tokens are required and this is none of them. */
  callerOf(authorization: string | undefined): string | undefined {
    if (!this.required) return undefined;
    const token = /^bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
    const caller = token === undefined ? undefined : this.#callers.get(digest(token));
    if (caller !== undefined) return caller;
    const cause = token === undefined ? 'A bearer token is needed' : 'The bearer token is not known';
    throw new VyraError('DENIED', `${cause}. Present one of the module's ${this.protocol}.tokens.`);
  }
}

function digest(token: string): string {
  return createHash('sha256').update(token).digest('base64');
}
