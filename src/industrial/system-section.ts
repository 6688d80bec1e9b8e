import { join, resolve } from 'node:path';
import { z } from 'zod';
import type { Closeable } from '../base/closeable.js';
import { camelCased, snakeCased } from '../base/records.js';
import { clientShape as modbusShape } from './modbus/settings.js';
import { modbusTagFormat } from './modbus/tags.js';
import { clientShape as opcUaShape } from './opcua/settings.js';
import { opcUaTagFormat } from './opcua/tags.js';
import { publishTags, type TagHost } from './publish-tags.js';
import type { TagSource } from './tag-source.js';
import type { Tag } from './tags/tag.js';
import { addTagIssues, loadTags, type TagFormat, tagsSchema } from './tags/tag-list.js';

const entrySchema = z.strictObject({
  description: z.string().optional(),
  modbus: z.strictObject(snakeCased(modbusShape)).optional(),
  opcua: z.strictObject(snakeCased(opcUaShape)).optional(),
  tags: tagsSchema,
});

/** One entry under `devices` in vyra.yaml. */
export type DeviceEntry = z.infer<typeof entrySchema>;

/** Checks one entry under `devices`, with the tags that stand in it. */
export const deviceSchema = entrySchema.superRefine((entry, context) => {
  if (!entry.modbus === !entry.opcua) {
    context.addIssue({ code: 'custom', message: 'a device needs either modbus or opcua, with its url' });
  } else if (Array.isArray(entry.tags)) addTagIssues(entry.tags, tagFormatOf(entry), context, ['tags']);
});

/** What a device needs of its module. */
export interface DeviceEntity extends TagHost, Closeable {
  readonly dataDir: string;
  onClose(hook: () => Promise<void>): unknown;
}

/** Where a device's entry came from, and how to make its module. */
export interface DeviceContext<Options> {
  /** Paths in the entry are relative to it. */
  baseDir: string;
  file?: string;
  entityOptions: Options;
  buildEntity(options: Options & { moduleName: string; moduleId: string }): Promise<DeviceEntity>;
}

/** Reads a device's tag list, also from its file, and throws each bad row with its cause. */
export function checkDevice(entry: DeviceEntry, { baseDir }: { baseDir: string }): Tag[] {
  return loadTags(tagsOf(entry, baseDir), tagFormatOf(entry));
}

/** Makes the module for one entry under `devices`. It starts whether or not the device answers. */
export async function startDevice<Options extends object>(
  name: string,
  entry: DeviceEntry,
  { baseDir, entityOptions, buildEntity }: DeviceContext<Options>,
): Promise<Closeable> {
  checkDevice(entry, { baseDir });
  const entity = await buildEntity({
    ...entityOptions,
    moduleName: name,
    moduleId: name,
    description: entry.description ?? `${entry.modbus ? 'Modbus' : 'OPC UA'} device`,
  });
  try {
    const source = await openSource(name, entry, baseDir, entity);
    const published = await publishTags(entity, source).catch(async (error) => {
      await source.close();
      throw error;
    });
    entity.onClose(async () => {
      await published.close();
      await source.close();
    });
    return entity;
  } catch (error) {
    await entity.close();
    throw error;
  }
}

function tagFormatOf({ modbus, opcua = { url: '' } }: DeviceEntry): TagFormat<Tag> {
  return modbus ? modbusTagFormat(camelCased(modbus)) : opcUaTagFormat(opcua);
}

function tagsOf({ tags }: DeviceEntry, baseDir: string): string | object[] {
  return typeof tags === 'string' ? resolve(baseDir, tags) : tags;
}

async function openSource(
  name: string,
  entry: DeviceEntry,
  baseDir: string,
  { logger, dataDir }: DeviceEntity,
): Promise<TagSource> {
  const { modbus, opcua } = entry;
  const common = { tags: tagsOf(entry, baseDir), logger };
  if (modbus) {
    const { ModbusClient } = await import('./modbus/client.js');
    return ModbusClient.open(camelCased({ ...modbus, ...common }));
  }
  const { OpcUaClient } = await import('./opcua/client.js');
  const inBase = (path: string | undefined): string | undefined => path && resolve(baseDir, path);
  return OpcUaClient.open(
    camelCased({
      ...opcua,
      ...common,
      name,
      pki_dir: inBase(opcua?.pki_dir) ?? join(dataDir, 'opcua-client'),
      trusted_certificates: opcua?.trusted_certificates?.map(inBase),
      user_certificate: inBase(opcua?.user_certificate),
      user_key: inBase(opcua?.user_key),
    }),
  );
}
