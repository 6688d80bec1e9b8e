import { once } from 'node:events';
import type { Command } from 'commander';
import { decodePacket } from '../../base/codec.js';
import { hasWildcard } from '../../base/key-pattern.js';
import { bodyBuffer, type Packet } from '../../base/packet.js';
import { ignore } from '../../base/waiting.js';
import { withEntity } from '../connect.js';
import { parseCount } from '../flags.js';
import { listen, TOPICS_HELP } from '../listen.js';
import { topicPattern } from '../lookup.js';
import { jsonText, outputOf } from '../output.js';

export function register(program: Command): void {
  program
    .command('echo')
    .description('print the messages of topics')
    .argument('<topics...>', TOPICS_HELP)
    .option('-n, --count <messages>', 'stop after this many', parseCount)
    .option('--no-kept', 'skip the last value that a publisher kept')
    .action(echo);
}

function echo(topics: string[], flags: { count?: number; kept: boolean }, command: Command): Promise<void> {
  const output = outputOf(command);
  const severalKeys = topics.length > 1 || topics.map(topicPattern).some(hasWildcard);
  return withEntity(command, (entity, until) =>
    listen(entity, command, {
      ...flags,
      topics,
      until,
      async onMessage(packet, { key, retained, sender }) {
        const message = readable(packet);
        output.result({ key, time: new Date(), retained, sender, message }, () =>
          severalKeys ? `${key} ${jsonText(message)}` : jsonText(message),
        );
        // While the reader stalls, messages wait in the subscriber's bounded queue.
        if (process.stdout.writableNeedDrain)
          await once(process.stdout, 'drain', { signal: until }).catch(ignore);
      },
    }),
  );
}

/** A malformed message is what somebody who looks at a topic most needs to see. */
function readable(packet: Packet): unknown {
  try {
    return decodePacket(packet);
  } catch {
    return { malformed: bodyBuffer(packet.body).toString() };
  }
}
