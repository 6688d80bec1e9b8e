/** Something that is open until `close()` is called or its `await using` scope ends. */
export abstract class Closeable implements AsyncDisposable {
  /** Releases everything. Calling it again does nothing. */
  abstract close(): Promise<void>;

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Removes the listener that returned it. */
export type Unsubscribe = () => void;
