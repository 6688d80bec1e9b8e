import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { InterfaceStats } from '../../../com/stats.js';
import type { ModuleView } from '../../wire.js';
import { durationText, numberText, rateText } from '../format.js';
import { useContact, useReading } from '../hooks.js';
import { link } from '../link.js';
import { Empty, matches, Panel, ReadFailure, ShowMore } from '../ui/parts.js';

const REFRESH_MS = 2000;
const PAGE = 25;
const ROLES = { server: 'serves', client: 'calls', publisher: 'publishes', subscriber: 'hears' };
const COLUMNS = ['Rate', 'Total', 'Errors', 'Drops', 'Denied', 'p50', 'p99'];

interface Row extends InterfaceStats {
  id: string;
  perSecond: number | undefined;
}

export function Statistics({ view, filter }: { view: ModuleView; filter: string }): JSX.Element {
  const { moduleId } = view.manifest;
  const isLive = useContact(view) !== undefined;
  const [limit, setLimit] = useState(PAGE);
  const before = useRef({ at: 0, counts: new Map<string, number>() });
  const read = async (): Promise<Row[]> => {
    const stats = await link.request('stats', { moduleId });
    const [at, counts] = [performance.now(), new Map<string, number>()];
    const rows = stats.map((each): Row => {
      let id = `${each.role} ${each.kind} ${each.key}`;
      while (counts.has(id)) id += '+';
      counts.set(id, each.count);
      const added = each.count - (before.current.counts.get(id) ?? Number.NaN);
      return { ...each, id, perSecond: added >= 0 ? (added * 1000) / (at - before.current.at) : undefined };
    });
    before.current = { at, counts };
    return rows;
  };
  const { value, failure } = useReading(view, read, { everyMs: REFRESH_MS });
  const rows = (value ?? []).filter(({ key }) => !key.includes('/_vyra/') && matches(filter, key));
  const fault = (count: number): JSX.Element => (
    <td class={count > 0 ? 'number bad' : 'number muted'}>{numberText(count)}</td>
  );
  return (
    <Panel title="Traffic">
      <ReadFailure failure={failure} />
      {rows.length === 0 ? (
        <Empty title={value || !isLive ? 'No interfaces to count' : 'Reading…'} />
      ) : (
        <div class="scroller">
          <table>
            <thead>
              <tr>
                <th>Interface</th>
                {COLUMNS.map((name) => (
                  <th key={name} class="number">
                    {name}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {rows
                .slice(0, limit)
                .map(({ id, role, key, perSecond, count, errors, drops, denied, latency }) => (
                  <tr key={id}>
                    <td class="wide">
                      <span class="muted">{ROLES[role]}</span>{' '}
                      <code>{key.startsWith(`${moduleId}/`) ? key.slice(moduleId.length + 1) : key}</code>
                    </td>
                    <td class="number">{perSecond === undefined || !isLive ? '–' : rateText(perSecond)}</td>
                    <td class="number">{numberText(count)}</td>
                    {fault(errors)}
                    {fault(drops)}
                    {fault(denied)}
                    <td class="number">{latency ? durationText(latency.p50Ms) : '–'}</td>
                    <td class="number">{latency ? durationText(latency.p99Ms) : '–'}</td>
                  </tr>
                ))}
            </tbody>
          </table>
        </div>
      )}
      <ShowMore left={rows.length - limit} onClick={() => setLimit(limit + 4 * PAGE)} />
    </Panel>
  );
}
