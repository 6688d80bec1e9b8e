import { opcUaTagFormat } from '../../../../src/industrial/opcua/tags.js';
import { tagListTarget } from '../tag-lists.js';

export const open = () =>
  tagListTarget(opcUaTagFormat({}), [
    'name,node\nlevel,nsu=urn:plant;s=Tank.Level\n',
    'Name;Node;Writable;Max\r\nspeed;"nsu=urn:plant;i=7";yes;1,5\r\n',
    '- { name: level, node: "nsu=urn:plant;s=Tank.Level" }\n- name: speed\n  node: nsu=urn:plant;i=7\n',
  ]);
