import type { ComponentChildren, JSX } from 'preact';
import { useId } from 'preact/hooks';
import type { Failure, ValueText } from '../../wire.js';
import { indented } from '../json-text.js';

const SHOWN_LENGTH = 30_000;

/** Colour is for what needs a person, so the usual states are `plain` or `good`. */
export type Tone = 'plain' | 'good' | 'busy' | 'warn' | 'bad';

interface Parent {
  children?: ComponentChildren;
}

export function Badge({
  tone = 'plain',
  title,
  children,
}: Parent & { tone?: Tone; title?: string }): JSX.Element {
  return (
    <span class={`badge ${tone}`} title={title}>
      {children}
    </span>
  );
}

export function Panel({
  title,
  tools,
  children,
}: Parent & { title: string; tools?: ComponentChildren }): JSX.Element {
  const id = useId();
  return (
    <section class="panel" aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        <div class="tools">{tools}</div>
      </header>
      {children}
    </section>
  );
}

export function PageHeader({
  title,
  about,
  children,
}: Parent & { title: string; about?: ComponentChildren }): JSX.Element {
  return (
    <header class="page-header">
      <div>
        <h1>{title}</h1>
        {about && <p class="muted">{about}</p>}
      </div>
      <div class="tools">{children}</div>
    </header>
  );
}

export function Empty({ title, children }: Parent & { title: string }): JSX.Element {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Notice({ tone, children }: Parent & { tone: Tone }): JSX.Element {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' || tone === 'warn' ? 'alert' : 'status'}>
      {children}
    </div>
  );
}

const OUTCOMES = {
  'not-run': 'It did not run.',
  failed: 'It ran, and failed.',
  unknown: 'Outcome unknown: it may have run. Check before you send it again.',
};

/** A command's failure. It leads with what became of the command. */
export function FailureNotice({ failure, children }: Parent & { failure: Failure }): JSX.Element {
  return (
    <Notice tone={failure.outcome === 'unknown' ? 'warn' : 'bad'}>
      <p>
        <strong>{OUTCOMES[failure.outcome]}</strong> {failure.message}{' '}
        <code class="muted">{failure.code}</code>
      </p>
      {children}
    </Notice>
  );
}

/** A read that failed, and that is tried again. */
export function ReadFailure({ failure }: { failure: Failure | undefined }): JSX.Element | null {
  return failure ? <Notice tone="warn">This could not be read: {failure.message}</Notice> : null;
}

export function Value({ value: { json, cut } }: { value: ValueText }): JSX.Element {
  return (
    <pre class="value">
      {indented(json.slice(0, SHOWN_LENGTH))}
      {(cut || json.length > SHOWN_LENGTH) && <em class="muted">{'\n… The rest is too long to show.'}</em>}
    </pre>
  );
}

/** A bar, if feedback has a `progress` from 0 to 1 or a `percent`. */
export function Progress({ feedback }: { feedback: unknown }): JSX.Element | null {
  const { progress, percent } = Object(feedback);
  const share = typeof percent === 'number' ? percent / 100 : progress;
  if (typeof share !== 'number' || share < 0 || share > 1) return null;
  return (
    <div class="progress">
      <progress value={share} aria-label="Progress" />
      <span>{Math.round(share * 100)}%</span>
    </div>
  );
}

export function Search(props: { label: string; value: string; onChange(text: string): void }): JSX.Element {
  const { label, value, onChange } = props;
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
    />
  );
}

export function ShowMore({ left, onClick }: { left: number; onClick(): void }): JSX.Element | null {
  if (left <= 0) return null;
  return (
    <button type="button" class="more" onClick={onClick}>
      Show more ({left} left)
    </button>
  );
}

export function matches(filter: string, ...texts: Array<string | undefined>): boolean {
  return texts.some((text) => text?.toLowerCase().includes(filter.trim().toLowerCase()));
}
