import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

/** An answer with tool calls, each `[name, arguments]`. Arguments that are not text are written as JSON. */
export function calls(...list) {
  const written = list.map(([name, values = {}], index) => ({
    id: `call_${index}`,
    type: 'function',
    function: { name, arguments: typeof values === 'string' ? values : JSON.stringify(values) },
  }));
  return { message: { content: null, tool_calls: written }, finish_reason: 'tool_calls' };
}

export const call = (name, values) => calls([name, values]);
export const say = (content) => ({ message: { content, tool_calls: [] }, finish_reason: 'stop' });
export const finish = call('finish', { success: true, summary: 'Done.' });

/** What the Chat Completions API answers with a 400. */
function faultIn({ model, messages, tools = [] }) {
  const names = tools.map((tool) => tool.function.name);
  const made = messages.flatMap((message) => message.tool_calls ?? []);
  if (!model || messages.length === 0) return 'model and messages are required';
  if (![...names, ...made.map((each) => each.function.name)].every((name) => /^[\w-]{1,64}$/.test(name)))
    return 'invalid function name';
  if (new Set(names).size < names.length || new Set(made.map(({ id }) => id)).size < made.length)
    return 'duplicate name or id';
  if (tools.some((tool) => tool.function.parameters.type !== 'object')) return 'parameters must be an object';
  if (made.some((each) => typeof each.function.arguments !== 'string')) return 'arguments must be a string';
  const answered = (message, index) =>
    (message.tool_calls ?? []).every(({ id }, n) => messages[index + 1 + n]?.tool_call_id === id);
  return messages.every(answered) ? undefined : 'each tool call needs a tool message';
}

/**
 * Serves POST /v1/chat/completions on loopback, and gives the answers in `script` in turn. An answer is a
 * choice, `{ chunks }` (deltas to stream), or a function that writes the response itself.
 */
export async function startModelServer(t) {
  const server = createServer(async (request, response) => {
    const body = await json(request);
    model.requests.push({ ...body, headers: request.headers });
    const send = (status, value) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));
    const fault = request.url === '/v1/chat/completions' ? faultIn(body) : 'unknown path';
    const answer = fault ? undefined : model.script.shift();
    if (!answer)
      return send(400, {
        error: { message: fault ?? 'The script has ended.', type: 'invalid_request_error' },
      });
    if (typeof answer === 'function') return answer(response, send);
    const usage = { prompt_tokens: answer.promptTokens ?? Math.ceil(JSON.stringify(body).length / 4) };
    const head = { id: 'chatcmpl-1', created: 1, model: body.model };
    if (!body.stream) {
      const choice = {
        index: 0,
        finish_reason: answer.finish_reason,
        message: { role: 'assistant', ...answer.message },
      };
      return send(200, { ...head, object: 'chat.completion', choices: [choice], usage });
    }
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    const event = (fields) =>
      response.write(`data: ${JSON.stringify({ ...head, object: 'chat.completion.chunk', ...fields })}\n\n`);
    for (const delta of answer.chunks ?? [answer.message])
      event({ choices: [{ index: 0, delta, finish_reason: null }] });
    if (answer.breaksOff) return response.end();
    event({ choices: [{ index: 0, delta: {}, finish_reason: answer.finish_reason ?? 'tool_calls' }] });
    event({ choices: [], usage });
    response.end('data: [DONE]\n\n');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const model = { url: `http://127.0.0.1:${server.address().port}/v1`, script: [], requests: [] };
  return model;
}
