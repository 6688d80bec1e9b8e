import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ModuleView } from '../wire.js';
import { useStatus } from './character/character.js';
import { wordText } from './format.js';
import { link } from './link.js';
import { href, route } from './route.js';
import { hello, isCharacter, modules } from './state.js';
import { useStore } from './store.js';
import { chosenTheme, THEMES } from './theme.js';
import { Badge, matches, Search } from './ui/parts.js';
import { standing } from './ui/states.js';

const SEARCH_FROM = 12;
/** Each costs one of the page's watches. */
const MOST_FOLLOWED_CHARACTERS = 16;

export function Sidebar(): JSX.Element {
  const all = useStore(modules);
  const greeting = useStore(hello);
  const isOnline = useStore(link.connection).state === 'online';
  const theme = useStore(chosenTheme);
  const [section = 'system', id] = useStore(route).parts;
  const [filter, setFilter] = useState('');
  const [isOpen, setOpen] = useState(false);
  useEffect(() => route.subscribe(() => setOpen(false)), []);
  const characters = all.filter(isCharacter);
  const troubled = all.filter((view) => standing(view).tone === 'bad').length;
  const here = (wanted: string, view: ModuleView): boolean =>
    section === wanted && id === view.manifest.moduleId;
  return (
    <aside class={isOpen ? 'sidebar open' : 'sidebar'}>
      <div class="brand">
        <img src="icon.svg" alt="" width={26} height={26} />
        <div>
          <strong>{greeting?.title ?? 'Vyra'}</strong>
          <small class="muted">{greeting?.domain ? `Domain ${greeting.domain}` : 'Console'}</small>
        </div>
        {greeting?.readOnly && <Badge tone="warn">Read-only</Badge>}
        <button type="button" class="menu" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          Menu {troubled > 0 && <Badge tone="bad">{troubled}</Badge>}
        </button>
      </div>
      <nav aria-label="Views">
        <Entry to={href()} isHere={section === 'system'}>
          <span>System</span>
          {troubled > 0 && <Badge tone="bad">{troubled} down</Badge>}
        </Entry>
        <Entry to={href('feed')} isHere={section === 'feed'}>
          <span>Feed</span>
        </Entry>
        {characters.length > 0 && <h2>Characters</h2>}
        {characters.map((view, index) => (
          <Entry
            key={view.manifest.moduleId}
            to={href('characters', view.manifest.moduleId)}
            isHere={here('characters', view)}
          >
            <Name view={view} />
            {index < MOST_FOLLOWED_CHARACTERS && <Waiting view={view} />}
          </Entry>
        ))}
        <h2>Modules</h2>
        {(all.length >= SEARCH_FROM || filter !== '') && (
          <Search label="Find a module" value={filter} onChange={setFilter} />
        )}
        {all
          .filter(
            (view) => !isCharacter(view) && matches(filter, view.manifest.moduleId, view.manifest.moduleName),
          )
          .map((view) => (
            <Entry
              key={view.manifest.moduleId}
              to={href('modules', view.manifest.moduleId)}
              isHere={here('modules', view)}
            >
              <Name view={view} />
            </Entry>
          ))}
      </nav>
      <footer>
        <span class={`dot ${isOnline ? 'good' : 'bad'}`} />
        <span class="muted">{isOnline ? 'Connected' : 'Offline'}</span>
        <select
          aria-label="Theme"
          value={theme}
          onChange={(event) => chosenTheme.set(event.currentTarget.value)}
        >
          {THEMES.map((name) => (
            <option key={name} value={name}>
              {name === 'auto' ? 'Auto theme' : wordText(name)}
            </option>
          ))}
        </select>
      </footer>
    </aside>
  );
}

function Entry({
  to,
  isHere,
  children,
}: {
  to: string;
  isHere: boolean;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <a href={to} aria-current={isHere ? 'page' : undefined}>
      {children}
    </a>
  );
}

function Name({ view }: { view: ModuleView }): JSX.Element {
  const { tone, text } = standing(view);
  return (
    <>
      <i class={`dot ${tone}`} />
      <span>{view.manifest.moduleId}</span>
      {tone !== 'good' && <small class={tone}>{text}</small>}
    </>
  );
}

/** What a character needs a person for. */
function Waiting({ view }: { view: ModuleView }): JSX.Element | null {
  const { status, live } = useStatus(view);
  if (!status || !live) return null;
  if (status.approvals.length > 0) return <Badge tone="warn">Approval</Badge>;
  if (status.counts.blocked > 0) return <Badge tone="warn">{status.counts.blocked} blocked</Badge>;
  return status.current && <Badge tone="busy">Working</Badge>;
}
