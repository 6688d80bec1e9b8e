import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { JsonSchema, ParameterDescription } from '../../../com/manifest.js';
import type { ModuleView } from '../../wire.js';
import { SchemaForm } from '../form/schema-form.js';
import { timeText } from '../format.js';
import { useHindrance, useReading } from '../hooks.js';
import { link } from '../link.js';
import { Badge, Panel, ReadFailure, Value } from '../ui/parts.js';

const REFRESH_MS = 1000;
const PLAIN_SCHEMAS: Record<string, JsonSchema> = {
  string: { type: 'string' },
  number: { type: 'number' },
  boolean: { type: 'boolean' },
};

export function Parameters({ view }: { view: ModuleView }): JSX.Element {
  const { moduleId, parameters } = view.manifest;
  const hindrance = useHindrance(view);
  const [saved, setSaved] = useState<{ name: string; time: number } | undefined>(undefined);
  const { value: values, failure } = useReading(view, () => link.request('parameters', { moduleId }), {
    cue: saved,
    everyMs: REFRESH_MS,
  });
  const row = ({
    name,
    description,
    schema,
    default: preset,
    readOnly,
    persistent,
  }: ParameterDescription): JSX.Element => {
    const value = values && Object.hasOwn(values, name) ? values[name] : undefined;
    const set = async (json: string): Promise<void> => {
      await link.request('setParameter', { moduleId, name, json });
      setSaved({ name, time: link.now() });
    };
    return (
      <li key={name}>
        <p class="tools">
          <code>{name}</code>
          <span class="muted">{description}</span>
          {readOnly && <Badge>Read-only</Badge>}
          {!persistent && !readOnly && <Badge>Until it restarts</Badge>}
        </p>
        {value && (readOnly || value.cut) && <Value value={value} />}
        {value && !readOnly && !value.cut && (
          <SchemaForm
            what={`Set ${name} of ${moduleId}`}
            schema={schema ?? PLAIN_SCHEMAS[typeof preset]}
            label={name}
            current={value.json}
            button="Set"
            hindrance={hindrance}
            send={set}
          >
            {saved?.name === name && <output class="muted">Set at {timeText(saved.time)}</output>}
          </SchemaForm>
        )}
      </li>
    );
  };
  return (
    <Panel title="Parameters">
      <ReadFailure failure={failure} />
      <ul class="parameters">{parameters.map(row)}</ul>
    </Panel>
  );
}
