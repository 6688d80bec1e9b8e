import type { OpenAI } from 'openai';
import { messageOf } from '../../base/errors.js';
import { decodeJson } from '../../base/json.js';
import { loadOptionalPeer } from '../../base/optional-peer.js';
import { isRecord } from '../../base/records.js';
import type { JsonSchema } from '../../com/manifest.js';
import { Blocked } from '../blocked.js';
import type { ModelOptions } from '../options.js';
import { fieldAt } from '../references.js';
import { shorten } from '../text/plan-text.js';

const MAX_ANSWER_BYTES = 8 * 1024 * 1024;
const MAX_ARGUMENT_CHARACTERS = 16_384;
const MAX_CALLS = 16;
/** JSON and schemas take about three characters a token. A quarter of the context is left for the answer. */
const PROMPT_CHARACTERS_PER_CONTEXT_TOKEN = 3 * 0.75;

/** One message of the Chat Completions API. */
export type ChatMessage =
  | { role: 'system' | 'user'; content: string }
  | { role: 'assistant'; content: string; tool_calls?: WireCall[] }
  | { role: 'tool'; tool_call_id: string; content: string };

interface WireCall {
  id: string;
  type: 'function';
  function: { name: string; arguments: string };
}

/** Something that the model may call. */
export interface ChatFunction {
  name: string;
  description: string;
  parameters: JsonSchema;
}

/** What the model said. A call whose arguments cannot be read has a `problem` instead. */
export interface ChatAnswer {
  text: string;
  calls: Array<{ name: string; arguments: Record<string, unknown>; problem?: string }>;
}

interface RawAnswer {
  text: string;
  calls: Array<{ id?: unknown; index?: unknown; name: string; arguments: unknown }>;
  finishReason?: unknown;
  promptTokens?: unknown;
}

/** A call and its result, as the model is to remember them. The ids are ours: servers repeat or omit theirs. */
export function exchange(
  number: number,
  called: string,
  argumentText: string,
  result: string,
): ChatMessage[] {
  // Some servers take only ids of nine letters and digits.
  const id = `call${String(number).padStart(5, '0')}`;
  // A name that the model made up would get the whole request refused.
  const name = called.replace(/[^\w-]/g, '_').slice(0, 64) || 'unnamed';
  return [
    {
      role: 'assistant',
      content: '',
      tool_calls: [{ id, type: 'function', function: { name, arguments: argumentText } }],
    },
    { role: 'tool', tool_call_id: id, content: result },
  ];
}

/** Talks to an OpenAI-compatible endpoint, and trusts nothing about the shape of its answers. */
export class ModelClient {
  private constructor(
    readonly options: ModelOptions,
    private readonly api: OpenAI,
  ) {}

  static async create(options: ModelOptions): Promise<ModelClient> {
    const { OpenAI } = await loadOptionalPeer('A language model', 'openai@6', () => import('openai'));
    // Each credential is given, or the library would send those of the environment to any address.
    const api = new OpenAI({
      baseURL: options.url,
      apiKey: options.apiKey || 'none',
      adminAPIKey: null,
      organization: null,
      project: null,
      maxRetries: 2,
      logLevel: 'off',
      fetch: boundedFetch,
    });
    return new ModelClient(options, api);
  }

  /** `compose` is asked for shorter tool results until the prompt fits the context. Throws `Blocked`. */
  async ask(
    compose: (resultCharacters: number) => ChatMessage[],
    functions: ChatFunction[],
    signal: AbortSignal,
  ): Promise<ChatAnswer> {
    const { name, contextTokens = 8192, timeoutMs = 120_000 } = this.options;
    const sizeOf = (messages: ChatMessage[]): number => JSON.stringify([messages, functions]).length;
    const messages = [4000, 1000, 200]
      .map(compose)
      .find((each) => sizeOf(each) <= contextTokens * PROMPT_CHARACTERS_PER_CONTEXT_TOKEN);
    if (!messages) {
      const remedy = "Raise context_tokens, and the server's context size with it.";
      throw new Blocked(
        'model',
        `The prompt and ${functions.length} tools do not fit ${contextTokens} tokens. ${remedy}`,
      );
    }
    const patience = new AbortController();
    const giveUp = (): void => patience.abort();
    const timer = setTimeout(giveUp, timeoutMs);
    signal.addEventListener('abort', giveUp);
    let raw: RawAnswer;
    try {
      signal.throwIfAborted();
      raw = await this.request(messages, functions, patience.signal);
      // An aborted stream ends as if it were whole.
      patience.signal.throwIfAborted();
    } catch (error) {
      signal.throwIfAborted();
      const why = patience.signal.aborted ? `no answer within ${timeoutMs} ms` : this.describe(error);
      throw new Blocked('model', `The model ${name} at ${new URL(this.options.url).origin} failed: ${why}`);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
    }
    if (wasCut(sizeOf(messages), raw.promptTokens)) {
      const remedy =
        "Raise the server's context size (Ollama: OLLAMA_CONTEXT_LENGTH) and set context_tokens to it, or use a model whose chat template takes tools.";
      throw new Blocked(
        'model',
        `The server read only ${raw.promptTokens} tokens, so it has cut the prompt or left out the tools. ${remedy}`,
      );
    }
    const calls = raw.calls.slice(0, MAX_CALLS).map((call) => ({
      name: call.name,
      ...argumentsOf(call.arguments, raw.finishReason === 'length' || raw.finishReason === undefined),
    }));
    return { text: raw.text, calls };
  }

  private async request(
    messages: ChatMessage[],
    functions: ChatFunction[],
    signal: AbortSignal,
  ): Promise<RawAnswer> {
    const tools = functions.map((each) => ({ type: 'function' as const, function: each }));
    const body = { model: this.options.name, messages, ...(tools.length > 0 ? { tools } : {}) };
    const { completions } = this.api.chat;
    const answer: RawAnswer = { text: '', calls: [] };
    if (this.options.stream) {
      const streamed = { ...body, stream: true as const, stream_options: { include_usage: true } };
      for await (const chunk of await completions.create(streamed, { signal }))
        gather(answer, chunk, 'delta');
      return answer;
    }
    const completion: unknown = await completions.create(body, { signal });
    if (!isRecord(fieldAt(completion, ['choices', '0', 'message'])))
      throw new Error('its answer is not a chat completion.');
    answer.finishReason = 'stop';
    gather(answer, completion, 'message');
    return answer;
  }

  private describe(error: unknown): string {
    const cause = error instanceof Error && error.cause instanceof Error ? error.cause : undefined;
    const text = [error, cause?.cause ?? cause].filter(Boolean).map(messageOf).join(' ');
    return shorten(this.options.apiKey ? text.replaceAll(this.options.apiKey, '…') : text, 400);
  }
}

/** Adds a whole answer, or one chunk of a streamed one. */
function gather(answer: RawAnswer, part: unknown, field: 'message' | 'delta'): void {
  const choice = fieldAt(part, ['choices', '0']);
  answer.promptTokens = fieldAt(part, ['usage', 'prompt_tokens']) ?? answer.promptTokens;
  answer.finishReason = fieldAt(choice, ['finish_reason']) ?? answer.finishReason;
  const content = fieldAt(choice, [field, 'content']);
  if (typeof content === 'string') answer.text += content;
  const pieces = fieldAt(choice, [field, 'tool_calls']);
  for (const piece of Array.isArray(pieces) ? pieces : []) {
    const [id, index] = [fieldAt(piece, ['id']), fieldAt(piece, ['index'])];
    const name = fieldAt(piece, ['function', 'name']);
    const text = fieldAt(piece, ['function', 'arguments']) ?? '';
    const open =
      field === 'delta'
        ? answer.calls.findLast((call) => index === undefined || call.index === index)
        : undefined;
    // Some servers number every call 0 and give no id. Then only a name shows that a new one starts.
    const continues = open && (!name || (id && id === open.id && !isWholeJson(open.arguments)));
    if (continues) open.arguments = typeof text === 'string' ? `${open.arguments}${text}` : text;
    else if (answer.calls.length <= MAX_CALLS)
      answer.calls.push({ id, index, name: String(name ?? ''), arguments: text });
  }
}

function isWholeJson(text: unknown): boolean {
  return text !== '' && argumentsOf(text, false).problem === undefined;
}

function argumentsOf(
  given: unknown,
  mayBeCut: boolean,
): { arguments: Record<string, unknown>; problem?: string } {
  const text = typeof given === 'string' ? given.trim() : JSON.stringify(given);
  let problem = 'The arguments are not one complete JSON object.';
  if (text.length > MAX_ARGUMENT_CHARACTERS)
    problem = `The arguments exceed ${MAX_ARGUMENT_CHARACTERS} characters.`;
  else if (text === '' && !mayBeCut) return { arguments: {} };
  else {
    try {
      const value = decodeJson(text);
      if (isRecord(value)) return { arguments: value };
    } catch {
      // Broken JSON is never repaired: `{"target": 18` may have been meant as 180.
    }
  }
  return { arguments: {}, problem };
}

/** Ollama cuts an over-long prompt to its context size or half of it, give or take a token, and answers 200. */
function wasCut(characters: number, tokens: unknown): boolean {
  if (typeof tokens !== 'number' || tokens <= 0) return false;
  const atLimit = tokens > 1000 && Math.abs(tokens - 2 ** Math.round(Math.log2(tokens))) <= 4;
  return characters / tokens > (atLimit ? 5 : 10);
}

async function boundedFetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  const response = await fetch(input, init);
  let bytes = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      bytes += chunk.length;
      if (bytes > MAX_ANSWER_BYTES) controller.error(new Error('its answer is larger than 8 MB.'));
      else controller.enqueue(chunk);
    },
  });
  return new Response(response.body?.pipeThrough(counter), response);
}
