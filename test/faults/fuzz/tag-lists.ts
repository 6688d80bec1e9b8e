import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadTags } from '../../../src/industrial/tags/tag-list.js';
import { tempDir } from '../../support/scratch.js';
import { isAccepted } from './outcome.js';

const dir = tempDir();

/** A target for one protocol's tag lists. A sample that starts with a dash is YAML. */
export const tagListTarget = (format, samples) => ({
  samples,
  words: [
    ',',
    ';',
    '\t',
    '"',
    '\n',
    ' ',
    '9',
    '.',
    '1e999',
    '\ufeff',
    '__proto__',
    'string9999',
    '[',
    '&a ',
    '*a ',
  ],
  feed(bytes) {
    const file = join(dir, bytes[0] === 0x2d ? 'tags.yaml' : 'tags.csv');
    writeFileSync(file, bytes);
    return isAccepted(() => loadTags(file, format));
  },
});
