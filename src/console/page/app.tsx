import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useErrorBoundary, useState } from 'preact/hooks';
import { CharacterView } from './character/character-view.js';
import { FeedView } from './feed-view.js';
import { protocolText, timeText } from './format.js';
import { type Connection, link } from './link.js';
import { ModulePage } from './module/module-page.js';
import { href, route } from './route.js';
import { Sidebar } from './sidebar.js';
import { hello, isCharacter, modules, protocols } from './state.js';
import { useStore } from './store.js';
import { SystemView } from './system/system-view.js';
import { Alerts, QuestionDialog } from './ui/commands.js';
import { Empty, Notice } from './ui/parts.js';

export function App(): JSX.Element {
  const connection = useStore(link.connection);
  const greeting = useStore(hello);
  const [section = 'system', id] = useStore(route).parts;
  const isLost = connection.state === 'offline' || connection.state === 'refused';
  const place = `${section}/${id}`;
  useEffect(() => {
    document.title = [isLost && 'No connection', id, greeting?.title ?? 'Vyra console']
      .filter(Boolean)
      .join(' · ');
  }, [isLost, id, greeting]);
  if (!greeting || connection.state === 'locked') return <Gate connection={connection} />;
  return (
    <div class={isLost ? 'shell lost' : 'shell'}>
      <button type="button" class="skip" onClick={() => document.querySelector('main')?.focus()}>
        Skip to the content
      </button>
      <Sidebar />
      <div class="stage">
        <Banners connection={connection} isLost={isLost} />
        <main key={place} tabIndex={-1}>
          <Guarded>
            <View />
          </Guarded>
        </main>
      </div>
      <Alerts />
      <QuestionDialog />
    </div>
  );
}

function View(): JSX.Element {
  const [section = 'system', id, ...rest] = useStore(route).parts;
  const view = useStore(modules).find(({ manifest }) => manifest.moduleId === id);
  if (section === 'system') return <SystemView />;
  if (section === 'feed') return <FeedView />;
  if (view && section === 'characters' && isCharacter(view))
    return <CharacterView view={view} place={rest} />;
  if (view && section === 'modules') return <ModulePage view={view} place={rest} />;
  const awaited = !view && id && ['modules', 'characters'].includes(section);
  return (
    <Empty title={awaited ? `${id} is not in sight` : 'There is no such view'}>
      {awaited && 'It appears here when it starts. '}
      <a href={href()}>See the system</a>
    </Empty>
  );
}

/** One module's odd data must not take the whole page down. */
function Guarded({ children }: { children: ComponentChildren }): JSX.Element {
  const [error, retry] = useErrorBoundary((thrown) => console.error(thrown));
  if (!error) return <>{children}</>;
  return (
    <Empty title="This view could not be shown">
      {String(error)}{' '}
      <button type="button" onClick={retry}>
        Try again
      </button>
    </Empty>
  );
}

function Banners({ connection, isLost }: { connection: Connection; isLost: boolean }): JSX.Element {
  const down = useStore(protocols).filter(({ up }) => !up);
  return (
    <div class="banners">
      {isLost ? (
        <Notice tone="bad">
          <strong>No connection to the console since {timeText(connection.since)}.</strong>{' '}
          {connection.reason} What you see is out of date. The page keeps trying.
        </Notice>
      ) : (
        down.map(({ protocol, reason }) => (
          <Notice key={protocol} tone="warn">
            <strong>The console has no {protocolText(protocol)} link.</strong> Modules that it reaches only
            that way look gone, and may be running. {reason}
          </Notice>
        ))
      )}
    </div>
  );
}

/** What shows until the page is let in. */
function Gate({ connection: { state, reason } }: { connection: Connection }): JSX.Element {
  const [typed, setTyped] = useState('');
  const unlock = (event: Event): void => {
    event.preventDefault();
    const address = /^https?:\/\/.*?(\?[^#]*)/.exec(typed.trim());
    link.unlock(new URLSearchParams(address?.[1]).get('token') ?? typed.trim());
  };
  return (
    <main class="gate">
      <img src="icon.svg" alt="" width={40} height={40} />
      <h1>Vyra console</h1>
      {state === 'locked' ? (
        <form onSubmit={unlock}>
          <p class="muted">
            Open the address that the console printed when it started, or paste its token here.
          </p>
          {reason && <Notice tone="bad">{reason}</Notice>}
          <div class="tools">
            <input
              aria-label="Token"
              placeholder="Token"
              autocomplete="off"
              required
              value={typed}
              onInput={(event) => setTyped(event.currentTarget.value)}
            />
            <button type="submit" class="primary">
              Open
            </button>
          </div>
        </form>
      ) : (
        <p class="muted" role="status">
          {state === 'connecting'
            ? 'Connecting…'
            : (reason ?? 'The console does not answer. The page keeps trying.')}
        </p>
      )}
    </main>
  );
}
