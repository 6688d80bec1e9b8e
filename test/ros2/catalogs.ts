import { TypeCatalog } from '../../src/transports/ros2/types/catalog.js';
import { COMMON_TYPES } from '../../src/transports/ros2/types/common-types.js';

/** The common types, after those in the folders and those given as text. */
export function catalog(texts = {}, directories = []) {
  return new TypeCatalog({
    directories,
    texts: new Map([...COMMON_TYPES, ...Object.entries(texts)]),
    remedy: 'Add it.',
  });
}

/** A message type from the lines of its definition. */
export function messageOf(...lines) {
  return catalog({ 'demo/msg/Demo': lines.join('\n') }).message('demo/msg/Demo');
}
