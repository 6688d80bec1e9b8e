import type { JSX } from 'preact';
import type { GoalView, ModuleView } from '../../wire.js';
import { SchemaForm } from '../form/schema-form.js';
import { timeText, wordText } from '../format.js';
import { useHindrance } from '../hooks.js';
import { oneLine, parsed } from '../json-text.js';
import { failureOf, link, RequestError } from '../link.js';
import { changeGoals, goals } from '../state.js';
import { useStore } from '../store.js';
import { CommandButton } from '../ui/commands.js';
import { Badge, Notice, Progress, Value } from '../ui/parts.js';
import { type InterfaceProps, questionFor } from './interface-props.js';

const ENDED_SHOWN = 3;
const TONES = {
  running: 'busy',
  succeeded: 'good',
  canceled: 'plain',
  aborted: 'bad',
  lost: 'warn',
} as const;

export function ActionBody({ view, about }: InterfaceProps): JSX.Element {
  const { moduleId } = view.manifest;
  const { name, key, confirm } = about;
  const sent = useStore(goals)
    .filter((goal) => goal.moduleId === moduleId && goal.name === name)
    .filter(({ status }, index) => status === 'running' || index < ENDED_SHOWN);
  const send = async (json: string): Promise<void> => {
    // Chosen here, so that the goal can be looked up if the answer never comes.
    const goalId = `console-${crypto.getRandomValues(new BigUint64Array(2)).join('-')}`;
    const sentAt = link.now();
    try {
      await link.request('sendGoal', { moduleId, name, json, goalId, confirmed: confirm });
    } catch (thrown) {
      const error = failureOf(thrown);
      if (error.outcome !== 'unknown') throw thrown;
      changeGoals([[goalId, { moduleId, name, goalId, goal: { json }, sentAt, status: 'lost', error }]]);
      throw thrown;
    }
  };
  return (
    <>
      <SchemaForm
        what={`Send a goal to ${key}`}
        schema={about.schemas.goal}
        label="Goal"
        button="Send goal"
        hindrance={useHindrance(view)}
        ask={questionFor(about)}
        send={send}
      />
      {sent.length > 0 && (
        <ol class="sent-goals" aria-label="Goals sent from this console">
          {sent.map((goal) => (
            <SentGoal key={goal.goalId} view={view} sent={goal} />
          ))}
        </ol>
      )}
    </>
  );
}

function SentGoal({ view, sent }: { view: ModuleView; sent: GoalView }): JSX.Element {
  const { moduleId, name, goalId, goal, sentAt, status, feedback, result, error } = sent;
  const hindrance = useHindrance(view);
  const readHindrance = useHindrance(view, { readsOnly: true });
  const cancel = async (): Promise<void> => {
    if (await link.request('cancelGoal', { goalId })) return;
    throw new RequestError({
      code: 'REJECTED',
      message: 'The action refused the cancel, or had ended.',
      outcome: 'not-run',
    });
  };
  return (
    <li>
      <div class="tools">
        <Badge tone={TONES[status]}>{wordText(status)}</Badge>
        <code class="clip">{oneLine(goal.json)}</code>
        <time class="muted">{timeText(sentAt)}</time>
        {status === 'running' && (
          <CommandButton
            class="danger"
            what={`Cancel ${moduleId}/${name}`}
            hindrance={hindrance}
            send={cancel}
          >
            Cancel
          </CommandButton>
        )}
        {status === 'lost' && (
          <CommandButton
            what={`Look up a goal of ${moduleId}/${name}`}
            hint="Asks the module what became of it. This never starts it."
            hindrance={readHindrance}
            send={() =>
              link.request('attachGoal', { moduleId, name, goalId, json: goal.cut ? 'null' : goal.json })
            }
          >
            Look it up
          </CommandButton>
        )}
      </div>
      {status === 'running' && <Progress feedback={parsed(feedback)} />}
      {status === 'running' && feedback && <Value value={feedback} />}
      {result && <Value value={result} />}
      {status === 'lost' && (
        <Notice tone="warn">
          <strong>Outcome unknown: it may be running, or have run.</strong> {error?.message}
        </Notice>
      )}
      {status === 'aborted' && error && <p class="bad">{error.message}</p>}
    </li>
  );
}
