import { type Command, Option } from 'commander';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import type { Publisher, RawMessage } from '../../index.js';
import { connectionOptions, withEntity } from '../connect.js';
import { globalFlags, parsePositive } from '../flags.js';
import { selects, TOPICS_HELP } from '../listen.js';
import { splitKey, topicPattern } from '../lookup.js';
import { outputOf } from '../output.js';
import { Pace } from '../pace.js';
import { Recording } from '../recording/recording.js';

const REPLAY_DOMAIN = 'replay';
const SHORTEST_LOOP_MS = 100;

interface PlayFlags {
  live?: boolean;
  into?: string;
  speed: number;
  loop?: boolean;
  wait: boolean;
}

export function register(program: Command): void {
  program
    .command('play')
    .description('publish a recording again, in a domain of its own')
    .argument('<file>', 'an MCAP file')
    .argument('[topics...]', `${TOPICS_HELP} (default: all)`)
    .option(
      '--into <domain>',
      `the domain to play into (default: ${REPLAY_DOMAIN}, or DOMAIN-${REPLAY_DOMAIN})`,
    )
    .addOption(
      new Option('--live', "play into the system's own domain, where modules will act on it").conflicts(
        'into',
      ),
    )
    .option('--speed <factor>', 'such as 2 for twice as fast', parsePositive, 1)
    .option('--loop', 'start again at the end, until Ctrl-C')
    .option('--no-wait', 'start without waiting for a subscriber')
    .action(play);
}

async function play(file: string, topics: string[], flags: PlayFlags, command: Command): Promise<void> {
  const output = outputOf(command);
  const domain = await chooseDomain(flags, command);
  const recording = new Recording(file);
  const keys = await keysToPlay(recording, topics);
  if (!recording.complete) output.note(`${file} was cut short. Playing what it holds.`);
  await withEntity(
    command,
    async (entity, signal) => {
      const publishers = new Map<string, Publisher<RawMessage>>();
      for (const key of keys) {
        const { owner, name } = splitKey(key);
        publishers.set(key, await entity.factory.createPublisher(name, { namespace: owner, raw: true }));
      }
      output.note(
        flags.live
          ? 'Playing into the live system.'
          : `Playing into the domain '${domain}'. Hear it with: vyra echo -d ${domain} '**'`,
      );
      await entity.modules();
      if (
        flags.wait &&
        !(await anySubscriber([...publishers.values()], globalFlags(command).timeout, signal))
      ) {
        output.note('Nobody subscribes yet.');
      }
      let messages = 0;
      const pace = new Pace(signal);
      do messages += await playOnce(recording, publishers, pace, flags.speed);
      while (flags.loop && (await pace.turn(SHORTEST_LOOP_MS)));
      output.result({ file, domain: domain ?? null, messages }, () => `Played ${messages} messages.`);
    },
    { domain },
  );
}

async function chooseDomain({ live, into }: PlayFlags, command: Command): Promise<string | undefined> {
  const liveDomain = (await connectionOptions(command)).domain ?? (process.env.VYRA_DOMAIN || undefined);
  if (live) return liveDomain;
  if (into && into !== liveDomain) return into;
  if (into === undefined) return liveDomain ? `${liveDomain}-${REPLAY_DOMAIN}` : REPLAY_DOMAIN;
  throw new VyraError(
    'INVALID_CONFIG',
    `'${into}' is the live system's domain. Give --live if you mean that.`,
  );
}

/** Reads the whole file, so that one that is damaged fails before anything is published. */
async function keysToPlay(recording: Recording, topics: readonly string[]): Promise<string[]> {
  const recorded = new Set<string>();
  for await (const { key } of recording.messages()) recorded.add(key);
  const patterns = topics.map(topicPattern);
  // A module's heartbeat and states are its own to publish.
  const playable = [...recorded].filter((key) => selects('**', key));
  const unmatched = patterns.find((pattern) => !playable.some((key) => selects(pattern, key)));
  if (unmatched || playable.length === 0) {
    const problem = unmatched
      ? `nothing on ${unmatched}.${didYouMean(unmatched, playable)}`
      : 'nothing to play.';
    throw new VyraError('NOT_FOUND', `The recording holds ${problem}`);
  }
  return playable.filter((key) => patterns.length === 0 || patterns.some((pattern) => selects(pattern, key)));
}

async function anySubscriber(
  publishers: ReadonlyArray<Publisher<RawMessage>>,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<boolean> {
  const deadline = performance.now() + timeoutMs;
  const pace = new Pace(signal);
  while (!publishers.some(({ matched }) => matched)) {
    if (performance.now() > deadline || !(await pace.turn(20))) return false;
  }
  return true;
}

async function playOnce(
  recording: Recording,
  publishers: ReadonlyMap<string, Publisher<RawMessage>>,
  pace: Pace,
  speed: number,
): Promise<number> {
  let played = 0;
  let latestNs: bigint | undefined;
  for await (const { key, message, timeNs } of recording.messages()) {
    const publisher = publishers.get(key);
    if (!publisher) continue;
    const gapMs = Math.max(0, Number(timeNs - (latestNs ?? timeNs)) / 1e6);
    if (latestNs === undefined || timeNs > latestNs) latestNs = timeNs;
    if (!(await pace.turn(gapMs / speed))) break;
    await publisher.publish(message);
    played++;
  }
  return played;
}
