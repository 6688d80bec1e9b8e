const MAX_BYTES = 256 * 1024;
/** Where lengths and counts tend to go wrong. */
const EDGES = '00 01 7f 80 ff 0000 ffff 7fff 00000000 ffffffff 7fffffff ffffff7f 01ffffff 00ffffff ffffff00'
  .split(' ')
  .map((hex) => Buffer.from(hex, 'hex'));

/** Makes damaged copies of the samples. `words` are pieces of the format that chance would seldom hit. */
export function mutator(random, samples, words = []) {
  const below = (limit) => Math.floor(random() * limit);
  const oneOf = (list) => list[below(list.length)];
  const piece = (bytes) => {
    const start = below(bytes.length);
    return bytes.subarray(start, start + 1 + below(oneOf([1, 4, 24, 200])));
  };
  const word = () => (words.length > 0 && random() < 0.7 ? Buffer.from(oneOf(words)) : oneOf(EDGES));
  const splice = (bytes, removed, added) => {
    const at = below(bytes.length + 1);
    return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
  };
  const overwrite = (bytes, added) => splice(bytes, added.length, added);
  const changes = [
    (bytes) => overwrite(bytes, Buffer.of(below(256))),
    (bytes) => overwrite(bytes, Buffer.of(below(16))),
    (bytes) => overwrite(bytes, word()),
    (bytes) => splice(bytes, 0, word()),
    (bytes) => splice(bytes, 1 + below(8), Buffer.alloc(0)),
    (bytes) => splice(bytes, below(8), piece(oneOf(samples))),
    (bytes) => bytes.subarray(0, below(bytes.length)),
  ];
  /** Finds deep recursion, and work that grows faster than the input. */
  const inflate = (bytes) => {
    const unit = Buffer.concat([random() < 0.5 ? word() : piece(oneOf(samples))]);
    const length = unit.length * Math.floor(oneOf([1000, 7000, MAX_BYTES]) / (unit.length || 1));
    return splice(bytes, 0, length > 0 ? Buffer.alloc(length, unit) : unit);
  };
  return () => {
    let bytes = oneOf(samples);
    for (let left = oneOf([1, 1, 1, 2, 3, 6]); left > 0; left--) bytes = oneOf(changes)(bytes);
    return Buffer.from(random() < 0.05 ? inflate(bytes) : bytes);
  };
}
