import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ValueText } from '../../wire.js';
import { SchemaForm } from '../form/schema-form.js';
import { durationText, timeText } from '../format.js';
import { useHindrance } from '../hooks.js';
import { link } from '../link.js';
import { Value } from '../ui/parts.js';
import { type InterfaceProps, questionFor } from './interface-props.js';

const TIMEOUTS_MS = [5000, 30_000, 300_000];

export function ServiceBody({ view, about }: InterfaceProps): JSX.Element {
  const [answer, setAnswer] = useState<{ value: ValueText; time: number; tookMs: number } | undefined>(
    undefined,
  );
  const [timeoutMs, setTimeoutMs] = useState(TIMEOUTS_MS[0]);
  const hindrance = useHindrance(view, { readsOnly: about.readOnly });
  const { name, key, confirm } = about;
  const call = async (json: string): Promise<void> => {
    setAnswer(undefined);
    const start = performance.now();
    const value = await link.request('call', {
      moduleId: view.manifest.moduleId,
      name,
      json,
      timeoutMs,
      confirmed: confirm,
    });
    setAnswer({ value, time: link.now(), tookMs: performance.now() - start });
  };
  return (
    <>
      <SchemaForm
        what={`Call ${key}`}
        schema={about.schemas.request}
        label="Request"
        button="Call"
        hindrance={hindrance}
        ask={questionFor(about)}
        send={call}
      >
        <select
          class="quiet"
          aria-label="Time limit"
          value={timeoutMs}
          onChange={(event) => setTimeoutMs(Number(event.currentTarget.value))}
        >
          {TIMEOUTS_MS.map((ms) => (
            <option key={ms} value={ms}>
              Wait {durationText(ms)}
            </option>
          ))}
        </select>
      </SchemaForm>
      {answer && (
        <output>
          <small class="muted">
            Answered at {timeText(answer.time)}, in {durationText(answer.tookMs)}
          </small>
          <Value value={answer.value} />
        </output>
      )}
    </>
  );
}
