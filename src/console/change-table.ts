/** A table whose readers each learn which rows changed. A reader that lags holds one key a row, at most. */
export class ChangeTable<Row> {
  readonly rows = new Map<string, Row>();
  readonly #readers = new Set<ChangeReader<Row>>();

  set(key: string, row: Row): void {
    this.rows.set(key, row);
    for (const reader of this.#readers) reader.changed.add(key);
  }

  delete(key: string): void {
    this.rows.delete(key);
    for (const { changed, told } of this.#readers) {
      if (told.has(key)) changed.add(key);
      else changed.delete(key);
    }
  }

  /** Removes the oldest of the rows that `isSpare` picks, until `most` of them are left. */
  trim(most: number, isSpare: (row: Row) => boolean): void {
    const spare = [...this.rows].filter(([, row]) => isSpare(row));
    for (const [key] of spare.slice(0, Math.max(0, spare.length - most))) this.delete(key);
  }

  /** To a new reader every row has changed. */
  read(): ChangeReader<Row> {
    const reader: ChangeReader<Row> = new ChangeReader(this.rows, () => this.#readers.delete(reader));
    this.#readers.add(reader);
    return reader;
  }
}

export class ChangeReader<Row> {
  readonly changed: Set<string>;
  readonly told = new Set<string>();

  constructor(
    private readonly rows: ReadonlyMap<string, Row>,
    readonly close: () => void,
  ) {
    this.changed = new Set(rows.keys());
  }

  /** The rows that changed since the last time. A removed one is null. */
  take(): Array<[string, Row | null]> {
    const changes = [...this.changed].map((key): [string, Row | null] => [key, this.rows.get(key) ?? null]);
    this.changed.clear();
    for (const [key, row] of changes) {
      if (row === null) this.told.delete(key);
      else this.told.add(key);
    }
    return changes;
  }
}
