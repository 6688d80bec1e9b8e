import { unpackBits } from './codec.js';
import type { Exchange, Reply } from './connection.js';
import { holdsBits, type Layout } from './layout.js';

type Range = Pick<Layout, 'area' | 'start' | 'count'> & { unitId: number };

const READ_FUNCTIONS = {
  coil: 'writeFC1',
  discrete_input: 'writeFC2',
  holding_register: 'writeFC3',
  input_register: 'writeFC4',
} as const;

export function readRequest({ unitId, area, start, count }: Range): Exchange {
  return {
    unitId,
    isWrite: false,
    send: (master, done) => master[READ_FUNCTIONS[area]](unitId, start, count, done),
    fits: ({ buffer }) => buffer?.length === (holdsBits(area) ? Math.ceil(count / 8) : count * 2),
  };
}

/** The registers in the reply to {@link readRequest}, with one for each bit. */
export function registersOf({ area, count }: Range, { buffer = Buffer.alloc(0) }: Reply): Buffer {
  return holdsBits(area) ? unpackBits(buffer, count) : buffer;
}

/** `multiple` uses functions 15 and 16 even for one coil or register. */
export function writeRequest(tag: Layout & Range, registers: Buffer, multiple: boolean): Exchange {
  const { unitId, start, count } = tag;
  const word = registers.readUInt16BE();
  const exchange = (send: Exchange['send'], echoes: Exchange['fits']): Exchange => ({
    unitId,
    isWrite: true,
    send,
    fits: (reply) => reply.address === start && echoes(reply),
  });
  const echoesCount = ({ length }: Reply): boolean => length === count;
  if (tag.area === 'coil') {
    const isOn = word !== 0;
    if (multiple)
      return exchange((master, done) => master.writeFC15(unitId, start, [isOn], done), echoesCount);
    return exchange(
      (master, done) => master.writeFC5(unitId, start, isOn, done),
      ({ state }) => state === isOn,
    );
  }
  if (tag.bit !== undefined) {
    // Reading the register and writing it back would undo what the device changed in between.
    const others = 0xffff ^ (1 << (tag.swapBytes ? tag.bit ^ 8 : tag.bit));
    return exchange(
      (master, done) => master.writeFC22(unitId, start, others, word, done),
      () => true,
    );
  }
  if (multiple || count > 1) {
    return exchange((master, done) => master.writeFC16(unitId, start, registers, done), echoesCount);
  }
  return exchange(
    (master, done) => master.writeFC6(unitId, start, word, done),
    ({ value }) => value === word,
  );
}
