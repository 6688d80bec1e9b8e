import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { modbusTagFormat } from '../../../../src/industrial/modbus/tags.js';
import { opcUaTagFormat } from '../../../../src/industrial/opcua/tags.js';
import { loadTags } from '../../../../src/industrial/tags/tag-list.js';
import { tempDir } from '../../../support/scratch.js';
import { isAccepted } from '../outcome.js';

const dir = tempDir();
const formats = [modbusTagFormat({ url: 'tcp://127.0.0.1' }), opcUaTagFormat({})];

export const open = () => ({
  samples: [
    readFileSync(new URL('../../../industrial/fixtures/tags.csv', import.meta.url)),
    'Tag Name;ADDRESS;Data Type;Factor;Max\r\nflow;40.004;DWORD;1,00E-03;1.500\r\nlamp;="00001";BOOL;;\r\n',
    'name,node\nlevel,nsu=urn:plant;s=Tank.Level\n',
    '- { name: flow, address: 40002, type: float32, scale: 0.5 }\n- name: lamp\n  address: 00001\n  type: bit\n',
  ],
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
    return formats.some((format) => isAccepted(() => loadTags(file, format)));
  },
});
