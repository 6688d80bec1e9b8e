import type { RefObject } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Failure, ModuleView, TopicUpdate, WatchRequest } from '../wire.js';
import { failureOf, link } from './link.js';
import { hello } from './state.js';
import { Store, useStore } from './store.js';

const REFRESH_GAP_MS = 150;
const RETRY_MS = 2000;

const clock = new Store(link.now());
setInterval(() => clock.set(link.now()), 500);

/** The server's time, twice a second. */
export function useNow(): number {
  useStore(clock);
  return link.now();
}

/** While a module can be reached: a name that changes when it is restarted, or the page connects again. */
export function useContact({ presence, manifest }: ModuleView): string | undefined {
  const { state, since } = useStore(link.connection);
  return state === 'online' && presence === 'present' ? `${since} ${manifest.instanceId}` : undefined;
}

/** Why a module takes no commands from this page now, if it does not. */
export function useHindrance(view: ModuleView, { readsOnly = false } = {}): string | undefined {
  const { state } = useStore(link.connection);
  const readOnly = useStore(hello)?.readOnly;
  if (readOnly && !readsOnly) return 'This console is read-only';
  if (state !== 'online') return 'There is no connection to the console';
  return view.presence === 'present' ? undefined : `${view.manifest.moduleId} is not there`;
}

/** What a read gave last, and why the latest one failed. */
export interface Reading<Value> {
  value?: Value;
  failure?: Failure;
}

/**
 * Keeps the result of a read fresh, with one read under way at most: when `cue` changes, and every
 * `everyMs`. Never give it a command.
 */
export function useReading<Value>(
  view: ModuleView,
  read: () => Promise<Value>,
  { cue, everyMs }: { cue?: unknown; everyMs?: number },
): Reading<Value> {
  const contact = useContact(view);
  const [reading, setReading] = useState<Reading<Value>>({});
  const latest = useRef({ read, cue });
  latest.current = { read, cue };
  const wake = useRef(() => {});
  useEffect(() => {
    if (!contact) return;
    let ended = false;
    const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));
    void (async () => {
      while (!ended) {
        const cueAtStart = latest.current.cue;
        const result = await latest.current.read().then(
          (value): Reading<Value> => ({ value, failure: undefined }),
          (error): Reading<Value> => ({ failure: failureOf(error) }),
        );
        if (ended) return;
        setReading((before) => ({ ...before, ...result }));
        await pause(REFRESH_GAP_MS);
        if (ended || !Object.is(cueAtStart, latest.current.cue)) continue;
        await new Promise<void>((resolve) => {
          wake.current = resolve;
          const waitMs = result.failure ? RETRY_MS : everyMs;
          if (waitMs !== undefined) setTimeout(resolve, waitMs);
        });
      }
    })();
    return () => {
      ended = true;
      wake.current();
    };
  }, [contact, everyMs]);
  useEffect(() => wake.current(), [cue]);
  return reading;
}

/** Follows a topic whenever its module can be reached. The last update stays when it cannot. */
export function useTopic(
  view: ModuleView,
  topic: Omit<WatchRequest, 'moduleId'> | undefined,
  onUpdate?: (update: TopicUpdate) => void,
): Reading<TopicUpdate> & { live: boolean } {
  const contact = useContact(view);
  const [reading, setReading] = useState<Reading<TopicUpdate> & { heardIn?: string }>({});
  const listener = useRef(onUpdate);
  listener.current = onUpdate;
  const request = topic && JSON.stringify({ ...topic, moduleId: view.manifest.moduleId });
  useEffect(() => {
    if (!contact || !request) return;
    const hear = (value: TopicUpdate): void => {
      listener.current?.(value);
      setReading({ value, heardIn: contact });
    };
    return link.watch(JSON.parse(request), hear, (failure) => setReading({ failure }));
  }, [contact, request]);
  return { ...reading, live: contact !== undefined && reading.heardIn === contact };
}

/** The width of an element, as it changes. */
export function useWidth<Kind extends HTMLElement>(): [RefObject<Kind | null>, number] {
  const element = useRef<Kind>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const target = element.current as Kind;
    setWidth(target.clientWidth);
    // A frame later, since a layout that follows at once would be reported as a loop.
    const observer = new ResizeObserver(() => requestAnimationFrame(() => setWidth(target.clientWidth)));
    observer.observe(target);
    return () => observer.disconnect();
  }, []);
  return [element, width];
}
