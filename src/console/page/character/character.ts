import { useMemo } from 'preact/hooks';
import type { CharacterServices, CharacterTopics, Page, SchedulerStatus } from '../../../goals/protocol.js';
import type { ModuleView, TopicUpdate } from '../../wire.js';
import { useTopic } from '../hooks.js';
import { parsed } from '../json-text.js';
import { link, RequestError } from '../link.js';

/** Stop and terminate wait for a running service, and a model may take minutes to answer. */
const TIMEOUTS_MS: Partial<Record<keyof CharacterServices, number>> = {
  input: 180_000,
  control: 60_000,
  terminate: 60_000,
};
const LARGEST_PAGE = 200;

export async function callCharacter<Name extends keyof CharacterServices>(
  { manifest: { moduleId } }: ModuleView,
  name: Name,
  request: CharacterServices[Name]['request'],
): Promise<CharacterServices[Name]['response']> {
  const timeoutMs = TIMEOUTS_MS[name] ?? 15_000;
  const answer = await link.request('call', { moduleId, name, json: JSON.stringify(request), timeoutMs });
  if (!answer.cut) return parsed(answer) as CharacterServices[Name]['response'];
  throw new RequestError({
    code: 'TOO_LARGE',
    message: 'The answer is too large to show.',
    outcome: 'unknown',
  });
}

/** The newest `count` items of a list. */
export async function newest<Item>(
  count: number,
  read: (page: { limit: number; before?: number }) => Promise<Page<Item>>,
): Promise<Page<Item>> {
  const items: Item[] = [];
  let before: number | undefined;
  do {
    const page = await read({ limit: Math.min(LARGEST_PAGE, count - items.length), before });
    items.push(...page.items);
    before = page.next ?? undefined;
  } while (before !== undefined && items.length < count);
  return { items, next: before ?? null };
}

export function useStatus(view: ModuleView): { status: SchedulerStatus | undefined; live: boolean } {
  const { value, live } = useTopic(view, topicOf(view, 'status', true));
  return { status: useMemo(() => parsed<SchedulerStatus>(value?.latest), [value]), live };
}

/**
 * Changes whenever the character publishes on a topic. A page gets only the latest message of a topic,
 * so lists are read again on this cue, and never pieced together from messages.
 */
export function useCue(view: ModuleView, topic: keyof CharacterTopics): TopicUpdate | undefined {
  return useTopic(view, topicOf(view, topic, false)).value;
}

/** A character that is starting or standing by offers nothing yet. */
function topicOf(
  { manifest }: ModuleView,
  name: string,
  whole: boolean,
): { key: string; whole: boolean } | undefined {
  const key = `${manifest.moduleId}/${name}`;
  return manifest.interfaces.some((each) => each.key === key) ? { key, whole } : undefined;
}
