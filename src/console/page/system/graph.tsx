import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { ModuleView } from '../../wire.js';
import { useWidth } from '../hooks.js';
import { href } from '../route.js';
import { isCharacter } from '../state.js';
import { States, standing } from '../ui/states.js';
import { layOut, NODE_HEIGHT, NODE_WIDTH, type Point } from './layout.js';
import type { Link } from './links.js';

/** With more, only the links of the module under the pointer or the focus are named. */
const MOST_LABELS = 30;
/** With more, only those are drawn. */
const MOST_LINES = 600;

export function Graph({ views, links }: { views: ModuleView[]; links: Link[] }): JSX.Element {
  const [element, width] = useWidth<HTMLDivElement>();
  const [focus, setFocus] = useState<string | undefined>(undefined);
  const { height, corners, routes } = useMemo(
    () =>
      layOut(
        views.map(({ manifest }) => manifest.moduleId),
        links,
        width,
      ),
    [views, links, width],
  );
  const isFocused = ({ from, to }: Link): boolean => from === focus || to === focus;
  const focused = routes.filter(({ link }) => isFocused(link));
  // In a crowd links pass behind modules, so those that are not concerned fade.
  const isCrowded = links.length > MOST_LABELS;
  const concerned = new Set(isCrowded ? focused.flatMap(({ link }) => [link.from, link.to]) : []);
  const labelled = [routes, focused, []].find(({ length }) => length <= MOST_LABELS) ?? [];
  const kindOf = (link: Link): string => (isFocused(link) ? `${link.state} focused` : link.state);
  return (
    <div class={isCrowded ? 'graph crowded' : 'graph'} ref={element} style={{ height: `${height}px` }}>
      <svg width={width} height={height} aria-hidden="true">
        {(routes.length > MOST_LINES ? focused : routes).map(({ link, points }) => (
          <g key={`${link.from} ${link.to}`} class={`link ${kindOf(link)}`}>
            <path d={curve(points)} />
            <polygon points={arrow(points)} />
          </g>
        ))}
      </svg>
      {labelled.map(({ link, points }) => {
        const { x, y } = halfway(points);
        return (
          <span
            key={`${link.from} ${link.to}`}
            class={`link-label ${kindOf(link)}`}
            style={{ left: `${x}px`, top: `${y}px` }}
            title={`${link.from} uses ${link.uses.map(({ key }) => key).join(', ')}`}
          >
            {link.label}
          </span>
        );
      })}
      {views.map((view) => {
        const { moduleId, moduleName, description } = view.manifest;
        const { x, y } = corners.get(moduleId) as Point;
        const [enter, leave] = [() => setFocus(moduleId), () => setFocus(undefined)];
        return (
          <a
            key={moduleId}
            class={`node ${standing(view).tone} ${view.presence}${concerned.size > 0 && !concerned.has(moduleId) ? ' faded' : ''}`}
            href={href(isCharacter(view) ? 'characters' : 'modules', moduleId)}
            title={description}
            style={{ left: `${x}px`, top: `${y}px`, width: `${NODE_WIDTH}px`, height: `${NODE_HEIGHT}px` }}
            {...{ onPointerEnter: enter, onFocus: enter, onPointerLeave: leave, onBlur: leave }}
          >
            <strong>{moduleId}</strong>
            <small class="muted">{isCharacter(view) ? 'Character' : (description ?? moduleName)}</small>
            <States view={view} />
          </a>
        );
      })}
    </div>
  );
}

function curve([first, ...rest]: Point[]): string {
  let last = first as Point;
  let path = `M${last.x},${last.y}`;
  for (const point of rest) {
    const y = (last.y + point.y) / 2;
    path += ` C${last.x},${y} ${point.x},${y} ${point.x},${point.y}`;
    last = point;
  }
  return path;
}

function arrow(points: Point[]): string {
  const [before, { x, y }] = points.slice(-2) as [Point, Point];
  const base = y - 7 * Math.sign(y - before.y);
  return `${x},${y} ${x - 4},${base} ${x + 4},${base}`;
}

function halfway(points: Point[]): Point {
  const [a, b] = points.slice(points.length / 2 - 1) as [Point, Point];
  return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
}
