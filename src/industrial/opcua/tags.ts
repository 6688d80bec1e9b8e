import { NAME_COLUMN, readTag, TAG_COLUMNS } from '../tags/tag.js';
import type { TagFormat } from '../tags/tag-list.js';
import type { OpcUaTag } from './client-options.js';
import { formatNodeName, parseNodeName } from './node-name.js';

export function opcUaTagFormat(defaults: { namespace?: string | undefined }): TagFormat<OpcUaTag> {
  return {
    // Exports carry a type. It is not used, since the server knows each node's own.
    columns: {
      ...NAME_COLUMN,
      node: ['nodeid', 'address'],
      ...TAG_COLUMNS,
      namespace: [],
      type: ['datatype'],
    },
    read: (row) => ({
      ...readTag(row),
      node: formatNodeName(parseNodeName(row.required('node'), row.text('namespace') ?? defaults.namespace)),
    }),
  };
}
