import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { RecentFeed } from '../feed-view.js';
import { counted } from '../format.js';
import { href } from '../route.js';
import { hello, modules } from '../state.js';
import { useStore } from '../store.js';
import { Badge, Empty, matches, PageHeader, Panel, Search, ShowMore } from '../ui/parts.js';
import { standing } from '../ui/states.js';
import { Graph } from './graph.js';
import { type Link, linksOf } from './links.js';

const PAGE = 30;
const MOST_NAMED = 12;

export function SystemView(): JSX.Element {
  const all = useStore(modules);
  const ownId = useStore(hello)?.moduleId;
  const [filter, setFilter] = useState('');
  const { views, links } = useMemo(() => {
    // The console uses whatever is being looked at, which would only stir the picture.
    const manifests = all.map(({ manifest, presence }) =>
      manifest.moduleId === ownId || presence === 'exited' ? { ...manifest, uses: [] } : manifest,
    );
    const gone = new Set(
      all.flatMap(({ presence, manifest }) => (presence === 'present' ? [] : manifest.moduleId)),
    );
    const fits = new Set(
      manifests.flatMap((each) => (matches(filter, each.moduleId, each.moduleName) ? each.moduleId : [])),
    );
    const theirs = linksOf(manifests, gone).filter(({ from, to }) => fits.has(from) || fits.has(to));
    const shown = new Set([...fits, ...theirs.flatMap(({ from, to }) => [from, to])]);
    return { views: all.filter(({ manifest }) => shown.has(manifest.moduleId)), links: theirs };
  }, [all, ownId, filter]);
  const standings = all.map((view) => ({ moduleId: view.manifest.moduleId, ...standing(view) }));
  const troubled = ['bad', 'warn'].flatMap((tone) => standings.filter((each) => each.tone === tone));
  const running = standings.filter(({ tone }) => tone === 'good').length;
  const isAlone = all.every(({ manifest }) => manifest.moduleId === ownId);
  return (
    <>
      <PageHeader
        title="System"
        about={`${counted(running, 'module')} running well${troubled.length > 0 ? `, ${troubled.length} to look at` : ''}`}
      >
        <Search label="Filter the graph" value={filter} onChange={setFilter} />
      </PageHeader>
      {troubled.length > 0 && (
        <nav class="troubled" aria-label="Modules to look at">
          {troubled.slice(0, MOST_NAMED).map(({ moduleId, tone, text }) => (
            <a key={moduleId} class={`notice ${tone}`} href={href('modules', moduleId)}>
              <strong>{moduleId}</strong> {text}
            </a>
          ))}
          {troubled.length > MOST_NAMED && <span class="muted">and {troubled.length - MOST_NAMED} more</span>}
        </nav>
      )}
      <div class="columns system">
        <div class="stack">
          <Panel
            title="Modules"
            tools={links.length > 0 && <span class="muted">An arrow leads to what a module uses</span>}
          >
            {isAlone ? (
              <Empty title="No other module is in sight">
                Start them with <code>vyra up</code>. If they are running, check the domain with{' '}
                <code>vyra doctor</code>.
              </Empty>
            ) : views.length === 0 ? (
              <Empty title="No module fits the filter" />
            ) : (
              <Graph views={views} links={links} />
            )}
          </Panel>
          {links.length > 0 && <LinkTable links={links} />}
        </div>
        <RecentFeed count={14} />
      </div>
    </>
  );
}

function LinkTable({ links }: { links: Link[] }): JSX.Element {
  const [limit, setLimit] = useState(PAGE);
  return (
    <Panel title="Links">
      <table>
        <thead>
          <tr>
            <th>Module</th>
            <th>Uses</th>
            <th>Interfaces</th>
            <th>Protocol</th>
          </tr>
        </thead>
        <tbody>
          {links.slice(0, limit).map(({ from, to, uses, state, label }) => (
            <tr key={`${from} ${to}`}>
              <td>
                <a href={href('modules', from)}>{from}</a>
              </td>
              <td>
                <a href={href('modules', to)}>{to}</a>
              </td>
              <td class="wide">
                <code>
                  {uses
                    .slice(0, MOST_NAMED)
                    .map(({ key }) => (key.startsWith(`${to}/`) ? key.slice(to.length + 1) : key))
                    .join(', ')}
                  {uses.length > MOST_NAMED && ', …'}
                </code>
              </td>
              <td>
                <Badge tone={state === 'broken' ? 'bad' : 'plain'}>{label}</Badge>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      <ShowMore left={links.length - limit} onClick={() => setLimit(limit + 10 * PAGE)} />
    </Panel>
  );
}
