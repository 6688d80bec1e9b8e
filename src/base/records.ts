/** An object with fields: no array, date, map or bytes. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

type SnakeCase<Key> = Key extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}${SnakeCase<Rest>}`
  : Key;

/** The same settings as vyra.yaml spells them. */
export function snakeCased<T extends object>(settings: T): { [Key in keyof T as SnakeCase<Key>]: T[Key] } {
  return renameKeys(settings, (key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
}

/** The same settings as code spells them. One level deep, since keys further down may be a user's own. */
export function camelCased<T>(settings: object): T {
  return renameKeys(settings, (key) => key.replace(/_([a-z])/g, (_, letter) => letter.toUpperCase()));
}

function renameKeys<T>(source: object, rename: (key: string) => string): T {
  return Object.fromEntries(Object.entries(source).map(([key, value]) => [rename(key), value])) as T;
}
