import type { Closeable } from '../../base/closeable.js';
import type { ConsoleEntry } from '../../console/system-section.js';
import type { CharacterEntry } from '../../goals/system-section.js';
import type { EntityOptions } from '../../index.js';
import type { DeviceEntry } from '../../industrial/system-section.js';

/** A module that a vyra.yaml makes with no code. */
export type BuiltInModule = { name: string } & (
  | { kind: 'device'; entry: DeviceEntry }
  | { kind: 'character'; entry: CharacterEntry }
  | { kind: 'console'; entry: ConsoleEntry }
);

/** Loads only what the kind needs. */
export async function startBuiltIn(
  { kind, name, entry }: BuiltInModule,
  context: { baseDir: string; entityOptions: Partial<EntityOptions> },
): Promise<Closeable> {
  switch (kind) {
    case 'device': {
      const { buildEntity } = await import('../../index.js');
      const { startDevice } = await import('../../industrial/system-section.js');
      return startDevice(name, entry, { ...context, buildEntity });
    }
    case 'character':
      return (await import('../../goals/system-section.js')).startCharacter(name, entry, context);
    case 'console': {
      const served = await (await import('../../console/system-section.js')).startConsoleSection(
        entry,
        context,
      );
      // Not through the log, which may go to files: the address holds the token.
      process.stdout.write(`The console is at ${served.url}\n`);
      return served;
    }
  }
}
