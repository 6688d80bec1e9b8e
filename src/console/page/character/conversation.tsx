import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { SchedulerStatus } from '../../../goals/protocol.js';
import { timeText } from '../format.js';
import { useReading } from '../hooks.js';
import { useCommand } from '../ui/commands.js';
import { FailureNotice, Panel, ReadFailure } from '../ui/parts.js';
import { callCharacter, useCue } from './character.js';
import type { CharacterProps } from './character-view.js';

export function Conversation({ view, status, hindrance }: CharacterProps): JSX.Element {
  const { moduleId } = view.manifest;
  const { value, failure } = useReading(view, () => callCharacter(view, 'get_conversation', {}), {
    cue: useCue(view, 'conversation'),
  });
  const lines = value?.lines ?? [];
  const [text, setText] = useState('');
  const command = useCommand(`Input to ${moduleId}`, { inline: true });
  const log = useRef<HTMLDivElement>(null);
  const input = useRef<HTMLTextAreaElement>(null);
  const lastSeq = lines.at(-1)?.seq;
  useLayoutEffect(() => {
    if (lastSeq !== undefined) log.current?.scrollTo({ top: log.current.scrollHeight });
  }, [lastSeq]);
  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (text.trim() === '' || hindrance) return;
    if (await command.run(() => callCharacter(view, 'input', { text: text.trim() })))
      setText((now) => (now === text ? '' : now));
  };
  const suggest = (recipe: SchedulerStatus['recipes'][number]): void => {
    const values = Object.entries(recipe.parameters).map(
      ([name, preset]) => ` ${name}=${preset === null ? '' : JSON.stringify(preset)}`,
    );
    setText(`goal: ${recipe.name}${values.join('')}`);
    input.current?.focus();
  };
  return (
    <Panel title="Conversation" tools={<span class="muted">{status.model ?? 'No model'}</span>}>
      <ReadFailure failure={failure} />
      <div class="conversation" role="log" ref={log}>
        {lines.length === 0 && (
          <dl class="help">
            <dt>goal: …</dt>
            <dd>
              Adds a goal: a recipe, steps such as module.service value=1{status.model && ', or plain words'}
            </dd>
            <dt>proceed ID</dt>
            <dd>Commands a goal. So do reuse, rerun, terminate and clear-cache</dd>
            <dt>Anything else</dt>
            <dd>Is conversation, and runs nothing</dd>
          </dl>
        )}
        {lines.map((line) => (
          <div key={line.seq} class={line.from === 'person' ? 'line person' : 'line'}>
            <p>{line.text}</p>
            <time class="muted">{timeText(line.time)}</time>
          </div>
        ))}
      </div>
      <form class="composer" onSubmit={submit}>
        {command.failure && <FailureNotice failure={command.failure} />}
        {status.recipes.length > 0 && (
          <div class="tools recipes">
            <span class="muted">Recipes</span>
            {status.recipes.map((recipe) => (
              <button
                key={recipe.name}
                type="button"
                title={recipe.description}
                disabled={hindrance !== undefined}
                onClick={() => suggest(recipe)}
              >
                {recipe.name}
              </button>
            ))}
          </div>
        )}
        <div class="tools">
          <textarea
            ref={input}
            aria-label={`Message to ${moduleId}`}
            placeholder={hindrance ?? 'goal: …, a command, or a question'}
            rows={Math.min(8, text.split('\n').length)}
            autocapitalize="off"
            spellcheck={false}
            value={text}
            onInput={(event) => setText(event.currentTarget.value)}
            onKeyDown={(event) =>
              event.key === 'Enter' &&
              !event.shiftKey &&
              !event.isComposing &&
              (event.repeat ? event.preventDefault() : submit(event))
            }
          />
          <button
            type="submit"
            class="primary"
            data-command
            disabled={hindrance !== undefined}
            title={hindrance}
            aria-busy={command.busy}
          >
            Send
          </button>
        </div>
      </form>
    </Panel>
  );
}
