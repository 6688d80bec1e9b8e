import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { FeedLine } from '../wire.js';
import { timeText, wordText } from './format.js';
import { oneLine } from './json-text.js';
import { href, replaceRoute, route } from './route.js';
import { feed, modules } from './state.js';
import { useStore } from './store.js';
import { Badge, Empty, matches, PageHeader, Panel, Search, ShowMore } from './ui/parts.js';

const PAGE = 100;
const LEVELS = { warn: 'Warnings and errors', error: 'Errors only' };
const KINDS = { news: 'News', error: 'Errors', state: 'State changes' };
const TONES = { info: 'plain', warn: 'warn', error: 'bad' } as const;

export function FeedView(): JSX.Element {
  const { query } = useStore(route);
  const latest = useStore(feed);
  const ids = useStore(modules).map(({ manifest }) => manifest.moduleId);
  const [held, setHeld] = useState<FeedLine[] | undefined>(undefined);
  const [limit, setLimit] = useState(PAGE);
  const [moduleId = '', level = '', kind = '', text = ''] = ['module', 'level', 'kind', 'text'].map(
    (name) => query.get(name) ?? '',
  );
  const filterBy = (name: string, value: string): void => {
    const next = new URLSearchParams(query);
    if (value === '') next.delete(name);
    else next.set(name, value);
    replaceRoute(`${href('feed')}?${next}`.replace(/\?$/, ''));
  };
  const choice = (name: string, all: string, options: string[][]): JSX.Element => (
    <select
      aria-label={wordText(name)}
      value={query.get(name) ?? ''}
      onChange={(event) => filterBy(name, event.currentTarget.value)}
    >
      <option value="">{all}</option>
      {options.map(([value, label]) => (
        <option key={value} value={value}>
          {label ?? value}
        </option>
      ))}
    </select>
  );
  const lines = (held ?? latest).filter(
    (line) =>
      (!moduleId || line.moduleId === moduleId) &&
      (!level || line.level === level || line.level === 'error') &&
      (!kind || line.feed === kind) &&
      matches(text, line.message, line.code),
  );
  return (
    <>
      <PageHeader title="Feed" about="News, errors and state changes of every module">
        {choice(
          'module',
          'All modules',
          [...new Set([...ids, moduleId])].filter(Boolean).map((id) => [id]),
        )}
        {choice('level', 'All levels', Object.entries(LEVELS))}
        {choice('kind', 'All kinds', Object.entries(KINDS))}
        <Search label="Search" value={text} onChange={(typed) => filterBy('text', typed)} />
      </PageHeader>
      <Panel
        title={held ? 'Held still' : 'Newest first'}
        tools={
          <button
            type="button"
            aria-pressed={held !== undefined}
            onClick={() => setHeld(held ? undefined : latest)}
          >
            Hold still
          </button>
        }
      >
        {lines.length === 0 && latest.length > 0 ? (
          <Empty title="Nothing fits these filters">
            <a href={href('feed')}>Show everything</a>
          </Empty>
        ) : (
          <FeedList lines={lines.slice(0, limit)} />
        )}
        <ShowMore left={lines.length - limit} onClick={() => setLimit(limit + PAGE)} />
      </Panel>
    </>
  );
}

/** The latest lines, of one module or of all. */
export function RecentFeed({ moduleId, count }: { moduleId?: string; count: number }): JSX.Element {
  const lines = useStore(feed).filter((line) => moduleId === undefined || line.moduleId === moduleId);
  const all = href('feed') + (moduleId ? `?module=${encodeURIComponent(moduleId)}` : '');
  return (
    <Panel title="Latest" tools={<a href={all}>Open the feed</a>}>
      <FeedList lines={lines.slice(0, count)} />
    </Panel>
  );
}

function FeedList({ lines }: { lines: FeedLine[] }): JSX.Element {
  if (lines.length === 0) {
    return (
      <Empty title="Nothing yet">
        A module tells its news with <code>entity.publishNews()</code>.
      </Empty>
    );
  }
  return (
    <ol class="feed">
      {lines.map(({ id, time, moduleId, feed: kind, level, message, code, data }) => (
        <li key={id} class={TONES[level]}>
          <time>{timeText(time)}</time>
          <a href={href('modules', moduleId)}>{moduleId}</a>
          <Badge tone={TONES[level]}>
            {level === 'warn' && kind === 'news' ? 'Warning' : wordText(kind)}
          </Badge>
          <p>
            {message} {code && <code class="muted">{code}</code>}{' '}
            {data && <code class="muted data">{oneLine(data.json)}</code>}
          </p>
        </li>
      ))}
    </ol>
  );
}
