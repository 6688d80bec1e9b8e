import { readFileSync } from 'node:fs';
import { modbusTagFormat } from '../../../../src/industrial/modbus/tags.js';
import { tagListTarget } from '../tag-lists.js';

export const open = () =>
  tagListTarget(modbusTagFormat({ url: 'tcp://127.0.0.1' }), [
    readFileSync(new URL('../../../industrial/fixtures/tags.csv', import.meta.url)),
    'Tag Name;ADDRESS;Data Type;Factor;Max\r\nflow;40.004;DWORD;1,00E-03;1.500\r\nlamp;="00001";BOOL;;\r\n',
    '- { name: flow, address: 40002, type: float32, scale: 0.5 }\n- name: lamp\n  address: 00001\n  type: bit\n',
  ]);
