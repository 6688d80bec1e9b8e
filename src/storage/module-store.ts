import { messageOf } from '../base/errors.js';
import { encodeJson } from '../base/json.js';
import { column } from './column.js';
import type { DbAccess } from './db-access.js';
import { DbManipulator } from './db-manipulator.js';
import { Slots } from './sql/slots.js';
import { defineTable } from './table.js';
import { openFormat } from './versions.js';

/** One entry of a module's error log. */
export interface StoredError {
  /** Unix milliseconds. */
  time: number;
  message: string;
  code?: string;
  data?: unknown;
}

const MOST_ERRORS = 1000;
const LONGEST_TEXT = 16_384;
const LONGEST_DATA = 65_536;

const parameters = defineTable('tb_vyra_parameters', {
  module_id: column.text().primaryKey(),
  name: column.text().primaryKey(),
  value: column.json(),
});

const errors = defineTable(
  'tb_vyra_errors',
  {
    id: column.bigint().autoIncrement(),
    module_id: column.text(),
    time: column.timestamp(),
    message: column.text(),
    code: column.text().nullable(),
    data: column.json().nullable(),
  },
  { indexes: [{ columns: ['module_id', 'id'] }] },
);

/** An error is worth keeping even if its text is not all storable. */
function storable(text: string): string {
  const cut = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT - 1)}…` : text;
  return cut.replace(/[\0\p{Surrogate}]/gu, '\uFFFD');
}

function storableData(data: unknown): unknown {
  if (data === undefined || data === null) return null;
  try {
    const { length } = encodeJson(data);
    return length <= LONGEST_DATA ? data : { omitted: `The data is longer than ${LONGEST_DATA} characters.` };
  } catch (error) {
    return { omitted: messageOf(error) };
  }
}

/** What the framework keeps for one module. Many modules can share the tables. */
export class ModuleStore {
  private readonly data: DbManipulator;
  private readonly turn = new Slots(1, 'The error log', 60_000);

  private constructor(
    private readonly db: DbAccess,
    private readonly moduleId: string,
  ) {
    this.data = new DbManipulator(db);
  }

  static async open(db: DbAccess, moduleId: string): Promise<ModuleStore> {
    await openFormat(db, { name: 'module', version: 1, tables: [parameters, errors] });
    return new ModuleStore(db, moduleId);
  }

  async readParameter(name: string): Promise<{ value: unknown } | undefined> {
    const { row } = await this.data.get(parameters, { module_id: this.moduleId, name });
    return row && { value: row.value };
  }

  async writeParameter(name: string, value: unknown): Promise<void> {
    await this.data.upsert(parameters, { module_id: this.moduleId, name, value });
  }

  /** Adds an entry, and drops the oldest beyond 1000. Entries keep the order of the calls. */
  async appendError({ time, message, code, data }: StoredError): Promise<void> {
    const mine = { module_id: this.moduleId };
    const row = {
      ...mine,
      time: new Date(time),
      message: storable(message),
      code: code === undefined ? null : storable(code),
      data: storableData(data),
    };
    await this.inTurn(() =>
      this.db.transaction(async (tx) => {
        const log = new DbManipulator(tx);
        await log.insert(errors, row);
        const { rows } = await log.find(errors, mine, {
          orderBy: { id: 'desc' },
          offset: MOST_ERRORS,
          limit: 1,
        });
        if (rows[0]) await log.delete(errors, { ...mine, id: { lte: rows[0].id } });
      }),
    );
  }

  /** The newest entries first, with all that were appended before the call. */
  async readErrors(limit = MOST_ERRORS): Promise<StoredError[]> {
    const { rows } = await this.inTurn(() =>
      this.data.find(errors, { module_id: this.moduleId }, { orderBy: { id: 'desc' }, limit }),
    );
    return rows.map(({ time, message, code, data }) => ({
      time: time.getTime(),
      message,
      ...(code !== null && { code }),
      ...(data !== null && { data }),
    }));
  }

  private async inTurn<T>(work: () => Promise<T>): Promise<T> {
    await this.turn.take();
    try {
      return await work();
    } finally {
      this.turn.give();
    }
  }
}
