import { refuse } from '../tags/row.js';
import { NAME_COLUMN, readTag, TAG_COLUMNS, type Tag } from '../tags/tag.js';
import type { TagFormat } from '../tags/tag-list.js';
import { describeRange, LAYOUT_COLUMNS, type Layout, type ModbusConventions } from './layout.js';
import { checkLimits, mayShare, readLayout } from './read-layout.js';

/** A tag with nothing left open. */
export interface PlacedTag extends Tag, Layout {
  unitId: number;
}

export function modbusTagFormat(
  defaults: ModbusConventions & { url: string; unitId?: number | undefined },
): TagFormat<PlacedTag> {
  // On a serial line 0 is the broadcast address, which nothing answers, and 248 and up are reserved.
  const [firstUnit, lastUnit] = /^tcp:/i.test(defaults.url) ? [0, 255] : [1, 247];
  return {
    columns: {
      ...NAME_COLUMN,
      ...LAYOUT_COLUMNS,
      unit_id: ['slave', 'slaveid', 'slaveaddress', 'deviceid'],
      ...TAG_COLUMNS,
    },
    read(row): PlacedTag {
      const tag = readTag(row);
      const layout = readLayout(row, defaults);
      checkLimits(layout, tag);
      if (/^\d+$/.test(tag.unit ?? '') && tag.unit !== '1' && row.text('unit_id') === undefined) {
        refuse(
          `unit ${tag.unit} is ambiguous: unit is the engineering unit. The device's number is unit_id.`,
        );
      }
      const unitId = row.integer('unit_id', firstUnit, lastUnit) ?? defaults.unitId ?? 1;
      if (unitId < firstUnit || unitId > lastUnit) refuse(`unit_id must be ${firstUnit} to ${lastUnit}.`);
      return { ...tag, ...(layout.type === 'bit' && { min: undefined, max: undefined }), ...layout, unitId };
    },
    clashCheck(): { admit(tag: PlacedTag, place: string): void } {
      const users = new Map<string, Array<{ tag: PlacedTag; place: string }>>();
      const admit = (tag: PlacedTag, place: string): void => {
        const keys = Array.from(
          { length: tag.count },
          (_, i) => `${tag.unitId}/${tag.area}/${tag.start + i}`,
        );
        const other = keys.flatMap((key) => users.get(key) ?? []).find((user) => !mayShare(user.tag, tag));
        if (other) {
          refuse(
            `${tag.name} (${describeRange(tag)}) overlaps ${other.tag.name} of ${other.place} (${other.tag.type}, ${describeRange(other.tag)}).`,
          );
        }
        for (const key of keys) users.set(key, [...(users.get(key) ?? []), { tag, place }]);
      };
      return { admit };
    },
  };
}
