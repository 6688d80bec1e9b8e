import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { InterfaceDescription } from '../../../com/manifest.js';
import { EVENTS, type OperationalEvent } from '../../../state/transitions.js';
import type { ModuleView } from '../../wire.js';
import { RecentFeed } from '../feed-view.js';
import { protocolText, wordText } from '../format.js';
import { useHindrance } from '../hooks.js';
import { link } from '../link.js';
import { href, replaceRoute } from '../route.js';
import { hello, isCharacter } from '../state.js';
import { CommandButton } from '../ui/commands.js';
import { Badge, matches, PageHeader, Panel, Search, ShowMore } from '../ui/parts.js';
import { States } from '../ui/states.js';
import { Absence } from './absence.js';
import { ActionBody } from './action-body.js';
import { Parameters } from './parameters.js';
import { ServiceBody } from './service-body.js';
import { Statistics } from './statistics.js';
import { TopicBody, TopicGlance } from './topic-body.js';

const PAGE = 25;
const SEARCH_FROM = 12;
/** A module with no more interfaces of a kind than this shows them all open. */
const OPEN_UP_TO = 3;
const MOST_GLANCES = 64;
const BODIES = { topic: TopicBody, service: ServiceBody, action: ActionBody };

/** `place` names the interface that the address leads to, as in `['service', 'oven_1/get_status']`. */
export function ModulePage({ view, place }: { view: ModuleView; place: string[] }): JSX.Element {
  const { moduleId, moduleName, moduleVersion, description, interfaces, protocols, parameters } =
    view.manifest;
  const [filter, setFilter] = useState('');
  const list = (kind: InterfaceDescription['kind']): JSX.Element => (
    <Interfaces {...{ view, kind, filter, place }} />
  );
  return (
    <>
      <PageHeader
        title={moduleId}
        about={[
          description,
          moduleVersion === '0.0.0'
            ? moduleName !== moduleId && moduleName
            : `${moduleName} ${moduleVersion}`,
        ]
          .filter(Boolean)
          .join(' · ')}
      >
        <Transitions view={view} />
      </PageHeader>
      <div class="strip">
        <States view={view} />
        {view.presence === 'present' && (
          <span class="muted">
            {protocols.map(({ protocol, up, reason, address }) => (
              <span key={protocol} class="protocol" title={reason ?? address}>
                <i class={`dot ${up ? 'good' : 'warn'}`} /> {protocolText(protocol)}
                {!up && ' is down'}
              </span>
            ))}
          </span>
        )}
        <span class="tools">
          {isCharacter(view) && <a href={href('characters', moduleId)}>Goals and schedule</a>}
          {interfaces.length >= SEARCH_FROM && (
            <Search label="Find an interface" value={filter} onChange={setFilter} />
          )}
        </span>
      </div>
      <Absence view={view} />
      <div class="columns module">
        <div class="stack">
          {list('topic')}
          <Statistics view={view} filter={filter} />
          <RecentFeed moduleId={moduleId} count={6} />
        </div>
        <div class="stack">
          {list('action')}
          {list('service')}
          {parameters.length > 0 && <Parameters view={view} />}
        </div>
      </div>
    </>
  );
}

function Transitions({ view }: { view: ModuleView }): JSX.Element | null {
  const { moduleId, states } = view.manifest;
  const hindrance = useHindrance(view);
  // Its own states do not govern what the console sends, so a Stop here would only mislead.
  if (moduleId === hello.value?.moduleId) return null;
  return (
    <div class="group">
      {(Object.keys(EVENTS) as OperationalEvent[]).map((event) => {
        const { from, to } = EVENTS[event];
        return (
          <CommandButton
            key={event}
            class={event === 'stop' ? 'danger' : ''}
            what={`${wordText(event)} ${moduleId}`}
            hint={`Leads to ${to}`}
            hindrance={
              hindrance ?? (from.includes(states.operational) ? undefined : `Only when ${from.join(' or ')}`)
            }
            send={() => link.request('transition', { moduleId, event })}
          >
            {wordText(event)}
          </CommandButton>
        );
      })}
    </div>
  );
}

interface ListProps {
  view: ModuleView;
  kind: InterfaceDescription['kind'];
  filter: string;
  place: string[];
}

function Interfaces({ view, kind, filter, place }: ListProps): JSX.Element | null {
  const { moduleId, interfaces } = view.manifest;
  const [limit, setLimit] = useState(PAGE);
  const all = interfaces.filter((each) => each.kind === kind);
  if (all.length === 0) return null;
  const nameOf = ({ key }: InterfaceDescription): string =>
    key.startsWith(`${moduleId}/`) ? key.slice(moduleId.length + 1) : key;
  const isLinked = (each: InterfaceDescription): boolean =>
    place[0] === kind && place.slice(1).join('/') === nameOf(each);
  const fitting = all.filter((each) => matches(filter, each.key, each.description));
  const Body = BODIES[kind];
  return (
    <Panel
      title={`${wordText(kind)}s`}
      tools={all.length > OPEN_UP_TO && <span class="muted">{fitting.length}</span>}
    >
      {fitting
        .filter((each, index) => index < limit || isLinked(each))
        .map((each, index) => (
          <Card
            key={each.key}
            name={nameOf(each)}
            about={each}
            address={href('modules', moduleId, kind, ...nameOf(each).split('/'))}
            isLinked={isLinked(each)}
            // Kept topics are states. Any other may be a stream of pictures, too costly to hear for a glance.
            glance={each.keepLast && index < MOST_GLANCES && <TopicGlance view={view} about={each} />}
            startsOpen={all.length <= OPEN_UP_TO || (kind === 'topic' && filter === '' && index === 0)}
          >
            <Body view={view} about={each} />
          </Card>
        ))}
      <ShowMore left={fitting.length - limit} onClick={() => setLimit(limit + 4 * PAGE)} />
    </Panel>
  );
}

interface CardProps {
  name: string;
  about: InterfaceDescription;
  address: string;
  isLinked: boolean;
  startsOpen: boolean;
  /** Shows in the heading while the card is closed. */
  glance: ComponentChildren;
  children: ComponentChildren;
}

function Card({ name, about, address, isLinked, startsOpen, glance, children }: CardProps): JSX.Element {
  const [isOpen, setOpen] = useState(startsOpen || isLinked);
  const element = useRef<HTMLElement>(null);
  useEffect(() => {
    if (!isLinked) return;
    setOpen(true);
    element.current?.scrollIntoView({ block: 'nearest' });
  }, [isLinked]);
  const toggle = (): void => {
    setOpen(!isOpen);
    if (!isOpen) replaceRoute(address);
  };
  return (
    <article class="card" ref={element} aria-label={name}>
      <h3>
        <button type="button" class="disclosure" aria-expanded={isOpen} onClick={toggle}>
          <code>{name}</code>
          <span class="muted">{about.description}</span>
          {!isOpen && glance}
          {about.readOnly && <Badge>Read-only</Badge>}
          {about.confirm && <Badge tone="warn">Asks first</Badge>}
        </button>
      </h3>
      {isOpen && <div class="body">{children}</div>}
    </article>
  );
}
