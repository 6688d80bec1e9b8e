import type { ComponentChildren, JSX } from 'preact';
import { useId, useMemo, useRef, useState } from 'preact/hooks';
import type { JsonSchema } from '../../../com/manifest.js';
import { indented } from '../json-text.js';
import { confirmed, type Question, useCommand } from '../ui/commands.js';
import { FailureNotice } from '../ui/parts.js';
import {
  type Field,
  fieldOf,
  inputAt,
  jsonOf,
  jsonProblem,
  type Problem,
  type Texts,
  textsOf,
} from './fields.js';

/** Most commands with no schema take nothing. For the others there is raw JSON. */
const NO_FIELDS = { type: 'object', properties: {} };

interface FormProps {
  /** Names the command in an alert. */
  what: string;
  schema: JsonSchema | undefined;
  /** Names the value, where it is not an object of fields. */
  label: string;
  /** The JSON that the form shows until it is edited. */
  current?: string | undefined;
  button: string;
  hindrance: string | undefined;
  ask?: Omit<Question, 'json'> | undefined;
  send(json: string): Promise<unknown>;
  /** Goes beside the button. */
  children?: ComponentChildren;
}

/** A form made from a schema, or raw JSON. The module judges the value, and the field that it blames is marked. */
export function SchemaForm({
  what,
  schema,
  label,
  current,
  button,
  hindrance,
  ask,
  send,
  children,
}: FormProps): JSX.Element {
  const form = useRef<HTMLFormElement>(null);
  const typed = useMemo(
    () => fieldOf(schema ?? (current === undefined ? NO_FIELDS : undefined), label),
    [schema, label, current],
  );
  const [isRaw, setRaw] = useState(false);
  const [draft, setDraft] = useState<Texts | undefined>(undefined);
  const [problems, setProblems] = useState<Problem[]>([]);
  const { run, busy, failure } = useCommand(what, { inline: true });
  const [dismissed, setDismissed] = useState<unknown>(undefined);
  const root = isRaw ? fieldOf(undefined, label) : typed;
  const texts = draft ?? textsOf(root, current);
  const blamed =
    failure?.code === 'INVALID_REQUEST' && failure !== dismissed
      ? inputAt(root, failure.path ?? '')
      : undefined;
  const marks =
    failure && blamed
      ? [{ path: blamed.path, message: reasonFor(failure.message, failure.path) }, ...problems]
      : problems;

  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (busy || hindrance) return;
    const { json, problems: found } = jsonOf(root, texts);
    setProblems(found);
    if (found.length === 0 && (!ask || (await confirmed({ ...ask, json })))) {
      if ((await run(() => send(json))) && current !== undefined)
        setDraft((now) => (now === draft ? undefined : now));
    }
    setTimeout(() => form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus());
  };
  const edit = (path: string, text: string): void => {
    setDraft(new Map(texts).set(path, text));
    setProblems(problems.filter((problem) => problem.path !== path));
    if (blamed?.path === path) setDismissed(failure);
  };
  const switchMode = (): void => {
    const raw = texts.get('') ?? '';
    const unread = isRaw && raw.trim() !== '' ? jsonProblem(raw) : undefined;
    setProblems(unread ? [{ path: '', message: unread }] : []);
    if (unread) return;
    setDraft(isRaw ? textsOf(typed, compact(raw)) : new Map([['', indented(jsonOf(typed, texts).json)]]));
    setRaw(!isRaw);
  };

  return (
    <form
      ref={form}
      class={root.kind === 'group' ? 'schema-form' : 'schema-form single'}
      onSubmit={submit}
      noValidate
    >
      <Input field={root} texts={texts} marks={marks} onEdit={edit} />
      <div class="tools">
        <button
          type="submit"
          class={current === undefined || draft ? 'primary' : ''}
          data-command
          disabled={hindrance !== undefined}
          title={hindrance}
          aria-busy={busy}
        >
          {button}
        </button>
        {current !== undefined && draft && (
          <button
            type="button"
            class="quiet"
            onClick={() => [setDraft(undefined), setProblems([]), setDismissed(failure)]}
          >
            Undo
          </button>
        )}
        {children}
        {typed.kind === 'group' && (schema || !isRaw) && (
          <button type="button" class="quiet mode" onClick={switchMode}>
            {isRaw ? 'Use the form' : schema ? 'Edit as JSON' : 'Add JSON'}
          </button>
        )}
      </div>
      {failure && failure !== dismissed && !(blamed && failure.outcome === 'not-run') && (
        <FailureNotice failure={failure} />
      )}
    </form>
  );
}

interface InputProps {
  field: Field;
  texts: Texts;
  marks: Problem[];
  onEdit(path: string, text: string): void;
}

function Input({ field, ...shared }: InputProps): JSX.Element {
  const id = useId();
  const { kind, name, path, required, nullable, preset, hint, description } = field;
  if (kind === 'group') {
    return (
      <fieldset class={path === '' ? 'root' : ''}>
        {path !== '' && <legend>{name}</legend>}
        {field.fields.map((each) => (
          <Input key={each.path} field={each} {...shared} />
        ))}
      </fieldset>
    );
  }
  const mark = shared.marks.find((each) => each.path === path);
  const value = shared.texts.get(path) ?? '';
  const whenBlank =
    preset === undefined ? (required ? (nullable ? 'null' : '') : 'optional') : `${shown(preset)} by default`;
  const common = {
    id,
    value,
    'aria-invalid': mark !== undefined,
    'aria-describedby': `${id}-about`,
    onInput: (event: Event) => shared.onEdit(path, (event.currentTarget as HTMLInputElement).value),
  };
  const placeholder = required && preset !== undefined ? '' : whenBlank;
  return (
    <div class={`field ${kind}`}>
      <label for={id}>{name}</label>
      {kind === 'choice' ? (
        <select {...common}>
          <option value="">{placeholder || 'Choose…'}</option>
          {field.choices.map((choice) => (
            <option key={choice} value={choice}>
              {shown(choice)}
            </option>
          ))}
        </select>
      ) : kind === 'json' ? (
        <textarea
          {...common}
          rows={Math.min(12, value.split('\n').length)}
          placeholder={placeholder}
          spellcheck={false}
        />
      ) : (
        // Not type=number, whose value changes under a scroll wheel and which rounds large integers.
        <input
          {...common}
          placeholder={placeholder}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
        />
      )}
      <small id={`${id}-about`} class={mark ? 'bad' : 'muted'} role={mark ? 'alert' : undefined}>
        {mark?.message ?? [description, hint].filter(Boolean).join(' · ')}
      </small>
    </div>
  );
}

/** The part of a refusal that is about the field. */
function reasonFor(message: string, path: string | undefined): string {
  const start = path ? message.lastIndexOf(` ${path}: `) : -1;
  return start < 0 ? message : message.slice(start + 1);
}

function shown(json: string): string {
  return json.startsWith('"') ? JSON.parse(json) : json;
}

function compact(json: string): string | undefined {
  return json.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, '$1') || undefined;
}
