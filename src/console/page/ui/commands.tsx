import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Failure } from '../../wire.js';
import { timeText } from '../format.js';
import { failureOf, link } from '../link.js';
import { Store, useStore } from '../store.js';
import { FailureNotice, Value } from './parts.js';

const MOST_ALERTS = 5;

/** What a person is asked before a command is sent. */
export interface Question {
  title: string;
  text: string;
  json?: string;
  yes: string;
}

const question = new Store<(Question & { answer(yes: boolean): void }) | undefined>(undefined);
const alerts = new Store<Array<{ what: string; time: number; failure: Failure }>>([]);

export function confirmed(asked: Question): Promise<boolean> {
  question.value?.answer(false);
  return new Promise((answer) => question.set({ ...asked, answer }));
}

/**
 * Runs one command at a time. Its failure is in `failure` if `inline`. Otherwise, and once the
 * component is gone, it is an alert that stays until it is dismissed.
 */
export function useCommand(
  what: string,
  { inline = false } = {},
): {
  run(send: () => Promise<unknown>): Promise<boolean>;
  busy: boolean;
  failure: Failure | undefined;
} {
  const [state, setState] = useState<{ busy: boolean; failure?: Failure }>({ busy: false });
  const flags = useRef({ busy: false, shown: true }).current;
  useEffect(
    () => () => {
      flags.shown = false;
    },
    [flags],
  );
  const run = async (send: () => Promise<unknown>): Promise<boolean> => {
    if (flags.busy) return false;
    flags.busy = true;
    setState({ busy: true });
    const failure = await send().then(() => undefined, failureOf);
    flags.busy = false;
    setState({ busy: false, failure });
    if (failure && !(inline && flags.shown)) {
      alerts.set([...alerts.value.slice(1 - MOST_ALERTS), { what, time: link.now(), failure }]);
    }
    return !failure;
  };
  return { run, busy: state.busy, failure: state.failure };
}

interface CommandProps {
  /** Names the command in an alert. */
  what: string;
  send(): Promise<unknown>;
  /** Why it cannot be sent now. */
  hindrance: string | undefined;
  ask?: Question;
  hint?: string;
  class?: string;
  pressed?: boolean;
  children: ComponentChildren;
}

export function CommandButton({
  what,
  send,
  hindrance,
  ask,
  hint,
  pressed,
  children,
  ...rest
}: CommandProps): JSX.Element {
  const { run, busy } = useCommand(what);
  const click = async (): Promise<void> => {
    if (!busy && (!ask || (await confirmed(ask)))) await run(send);
  };
  return (
    <button
      type="button"
      data-command
      disabled={hindrance !== undefined}
      title={hindrance ?? hint}
      aria-busy={busy}
      aria-pressed={pressed}
      onClick={click}
      {...rest}
    >
      {children}
    </button>
  );
}

/** It shows the module's state, and so moves only once the command has had its effect. */
export function CommandSwitch(
  props: Omit<CommandProps, 'send'> & { on: boolean; send(on: boolean): Promise<unknown> },
): JSX.Element {
  const { what, on, send, hindrance, hint, children } = props;
  const { run, busy } = useCommand(what);
  return (
    <button
      type="button"
      role="switch"
      data-command
      aria-checked={on}
      aria-busy={busy}
      disabled={hindrance !== undefined}
      title={hindrance ?? hint}
      onClick={() => run(() => send(!on))}
    >
      {children}
    </button>
  );
}

export function QuestionDialog(): JSX.Element {
  const asked = useStore(question);
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    if (asked) dialog.current?.showModal();
  }, [asked]);
  const answer = (yes: boolean): void => {
    dialog.current?.close();
    question.set(undefined);
    asked?.answer(yes);
  };
  return (
    <dialog class="question" ref={dialog} aria-label={asked?.title} onCancel={() => answer(false)}>
      {asked && (
        <>
          <h2>{asked.title}</h2>
          <p>{asked.text}</p>
          {asked.json !== undefined && <Value value={{ json: asked.json }} />}
          <div class="tools">
            <button type="button" autofocus onClick={() => answer(false)}>
              Cancel
            </button>
            <button type="button" class="primary" data-command onClick={() => answer(true)}>
              {asked.yes}
            </button>
          </div>
        </>
      )}
    </dialog>
  );
}

export function Alerts(): JSX.Element {
  return (
    <div class="alerts">
      {useStore(alerts).map((alert) => (
        <FailureNotice key={alert} failure={alert.failure}>
          <div class="tools">
            <span class="muted">
              {alert.what}, at {timeText(alert.time)}
            </span>
            <button type="button" onClick={() => alerts.set(alerts.value.filter((other) => other !== alert))}>
              Dismiss
            </button>
          </div>
        </FailureNotice>
      ))}
    </div>
  );
}
