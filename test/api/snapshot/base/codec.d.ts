export type Format = 'json' | 'msgpack';
