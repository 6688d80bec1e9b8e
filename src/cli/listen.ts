import type { Command } from 'commander';
import { VyraError } from '../base/errors.js';
import { keyMatches } from '../base/key-pattern.js';
import type { Packet } from '../base/packet.js';
import { pause } from '../base/pause.js';
import { isBuiltIn } from '../com/names.js';
import type { MessageInfo, VyraEntity } from '../index.js';
import { globalFlags } from './flags.js';
import { aborted } from './interrupts.js';
import { keyHint, splitKey, topicPattern } from './lookup.js';
import { outputOf } from './output.js';

const HINT_AFTER_MS = 1500;

/** The help text of the topics that {@link listen} takes. */
export const TOPICS_HELP = "keys, patterns with * or **, or a module's id for all its topics";

/** What to hear, and until when. */
export interface Listening {
  topics: readonly string[];
  /** Also take the values that publishers kept. */
  kept: boolean;
  /** Stop after this many messages. */
  count?: number | undefined;
  until: AbortSignal;
  onReady?(): void;
  onMessage(packet: Packet, info: MessageInfo): void | Promise<void>;
}

/** Hears topics, undecoded. With an explicit `--timeout` it fails if no message comes within that time. */
export async function listen(entity: VyraEntity, command: Command, listening: Listening): Promise<void> {
  const patterns = [...new Set(listening.topics.map(topicPattern))];
  const enough = new AbortController();
  const done = AbortSignal.any([listening.until, enough.signal]);
  let heard = 0;
  for (const pattern of patterns) {
    const { owner, name } = splitKey(pattern);
    const receive = (raw: Omit<Packet, 'header'>, info: MessageInfo): void | Promise<void> => {
      // Where patterns overlap, the first one delivers.
      if (done.aborted || patterns.find((each) => selects(each, info.key)) !== pattern) return;
      if (++heard === listening.count) enough.abort();
      return listening.onMessage({ ...raw, header: undefined }, info);
    };
    await entity.factory.createSubscriber(name, receive, {
      namespace: owner,
      raw: true,
      keepLast: listening.kept,
    });
  }
  listening.onReady?.();

  const limited = command.getOptionValueSourceWithGlobals('timeout') === 'cli';
  const patienceMs = limited ? globalFlags(command).timeout : HINT_AFTER_MS;
  await pause(patienceMs, done);
  if (heard === 0 && !done.aborted) {
    const hints = new Set(await Promise.all(patterns.map((pattern) => keyHint(entity, pattern, 'topic'))));
    const silence = `No message on ${patterns.join(', ')} in ${patienceMs / 1000} s.${[...hints].join('')}`;
    if (heard === 0 && limited) throw new VyraError('TIMEOUT', silence);
    if (heard === 0) outputOf(command).note(`${silence} Still listening.`);
  }
  await aborted(done);
}

/** Heartbeats and other built-in topics count only for a pattern that names them. */
export function selects(pattern: string, key: string): boolean {
  return keyMatches(pattern, key) && (!isBuiltIn(key) || isBuiltIn(pattern));
}
