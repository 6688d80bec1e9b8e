import type { JSX } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { FieldPath } from '../../wire.js';
import { durationText, numberText, rateText } from '../format.js';
import { useNow, useTopic } from '../hooks.js';
import { fieldsOf, oneLine } from '../json-text.js';
import { Badge, Empty, ReadFailure, Value } from '../ui/parts.js';
import type { InterfaceProps } from './interface-props.js';
import { Plot } from './plot.js';
import { Series } from './series.js';
import { staleness } from './staleness.js';

const SPANS_MS = [30_000, 120_000, 600_000, 1_800_000];
const RATE_WINDOW_MS = 5000;
const GLANCE_LENGTH = 32;
const OTHER = 'other';

export function TopicBody({ view, about }: InterfaceProps): JSX.Element {
  const now = useNow();
  const [field, setField] = useState<FieldPath | 'auto'>('auto');
  const [spanMs, setSpanMs] = useState(SPANS_MS[0] as number);
  const series = useMemo(() => new Series(), [field]);
  const counts = useRef<Array<{ at: number; count: number }>>([]);
  const {
    value: update,
    failure,
    live,
  } = useTopic(view, { key: about.key, field }, (fresh) => {
    series.add(fresh);
    const at = performance.now();
    const recent = counts.current.filter((each) => each.count < fresh.count && at - each.at < RATE_WINDOW_MS);
    counts.current = [...recent, { at, count: fresh.count }];
  });
  useEffect(() => {
    if (!live) series.interrupt();
  }, [live, series]);
  if (failure) return <ReadFailure failure={failure} />;
  if (!update) {
    return view.presence === 'present' ? (
      <Empty title="No message yet">The next one that is published shows here.</Empty>
    ) : (
      <Empty title="No message was seen" />
    );
  }
  const stale = staleness(update, live, now);
  const latest = series.values.findLast((value) => value !== null);
  const isPlotted = update.field !== undefined;
  return (
    <div class={stale ? 'topic stale' : 'topic'}>
      <div class="tools">
        {typeof latest === 'number' && (
          <span class="reading">
            {numberText(latest)} {update.field?.join() === 'value' && <small>{update.unit}</small>}
          </span>
        )}
        {stale ? <Badge tone="warn">Stale: {stale}</Badge> : <Badge tone="good">Live</Badge>}
        {!stale && <span class="muted">{rateOf(counts.current)}</span>}
        {isPlotted && (
          <span class="tools end">
            <FieldChoice
              fields={update.fields}
              chosen={field === 'auto' ? (update.field ?? []) : field}
              onChoose={setField}
            />
            <select
              aria-label="Time span"
              value={spanMs}
              onChange={(event) => setSpanMs(Number(event.currentTarget.value))}
            >
              {SPANS_MS.map((ms) => (
                <option key={ms} value={ms}>
                  {durationText(ms)}
                </option>
              ))}
            </select>
          </span>
        )}
      </div>
      {isPlotted && (
        <Plot
          {...{ series, now, spanMs }}
          staleSince={stale ? (series.times.at(-1) ?? 0) : undefined}
          label={about.name}
        />
      )}
      <Value value={update.latest} />
    </div>
  );
}

/** The value of a topic whose card is closed, as a list of a device's tags needs it. */
export function TopicGlance({ view, about }: InterfaceProps): JSX.Element | null {
  const now = useNow();
  const { value: update, live } = useTopic(view, { key: about.key });
  if (!update) return null;
  const { json, cut } = update.latest;
  const value = (cut ? undefined : fieldsOf(json)?.get('value')) ?? json;
  const stale = staleness(update, live, now);
  return (
    <>
      {value.length <= GLANCE_LENGTH && (
        <span class={stale ? 'glance stale' : 'glance'}>
          {/^-?\d+\.\d+$/.test(value) ? numberText(Number(value)) : oneLine(value)} {update.unit}
        </span>
      )}
      {stale && (
        <Badge tone="warn" title={stale}>
          Stale
        </Badge>
      )}
    </>
  );
}

function rateOf(counts: Array<{ at: number; count: number }>): string {
  const [first, last] = [counts[0], counts.at(-1)];
  if (!first || !last || last.at - first.at < 900) return '';
  return rateText(((last.count - first.count) * 1000) / (last.at - first.at));
}

interface ChoiceProps {
  fields: FieldPath[];
  chosen: FieldPath;
  onChoose(field: FieldPath): void;
}

/** A message may have more numbers than a list can offer, so a path can be typed as well. */
function FieldChoice({ fields, chosen, onChoose }: ChoiceProps): JSX.Element {
  const [isTyping, setTyping] = useState(false);
  const options = new Map([...fields, chosen].map((path) => [JSON.stringify(path), path]));
  const choose = (value: string): void => {
    setTyping(value === OTHER);
    if (value !== OTHER) onChoose(JSON.parse(value));
  };
  return (
    <>
      {isTyping && (
        <input
          aria-label="Path of the field"
          placeholder="ranges[500]"
          onChange={(event) => onChoose(event.currentTarget.value.split(/[.[\]\s]+/).filter(Boolean))}
        />
      )}
      <select
        aria-label="Field"
        value={isTyping ? OTHER : JSON.stringify(chosen)}
        onChange={(event) => choose(event.currentTarget.value)}
      >
        {[...options].map(([value, path]) => (
          <option key={value} value={value}>
            {path
              .map((name, index) => (/^\d+$/.test(name) ? `[${name}]` : index > 0 ? `.${name}` : name))
              .join('') || 'The message'}
          </option>
        ))}
        <option value={OTHER}>Another…</option>
      </select>
    </>
  );
}
