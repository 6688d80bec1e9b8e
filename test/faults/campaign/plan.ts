import { seeded } from '../seeded.js';

export const CELLS = [1, 2, 3];
export const LEASE_MS = 2000;
export const HOSTS = ['router', 'redis', 'postgres', 'east', 'west'];
/** Each process and its host. Those on one host also reach each other over Unix sockets. */
export const PROCESSES = {
  cell1: 'east',
  cell2: 'east',
  cell3: 'west',
  scheduler1: 'east',
  scheduler2: 'west',
  clerk: 'east',
  operator: 'west',
};
const SERVERS = ['router', 'redis', 'postgres'];

const FAULTS_IN_A_ROUND = 50;
const MEAN_GAP_MS = 600;
/** Longer than the lease of the scheduler's database lock. */
const LONG_MS = 17_000;

const CHOICES = [
  ...Object.keys(PROCESSES).flatMap((target) =>
    (target === 'operator' ? ['freeze'] : ['kill', 'freeze', 'freeze']).map((kind) => ({ kind, target })),
  ),
  ...SERVERS.flatMap((target) => ['kill', 'freeze'].map((kind) => ({ kind, target }))),
  ...[...HOSTS, 'router', 'east', 'west'].map((host) => ({ kind: 'cut', target: `${host}-link` })),
];

/**
 * Rounds of faults, each with its `kind`, `target`, start `atMs` and length `forMs`. They overlap, but not on
 * one target. Choices are dealt like cards, so that a short campaign has every one of them too.
 */
export function planFaults(seed, count) {
  const random = seeded(seed);
  const rounds = [];
  const deck = [];
  for (let left = count; left > 0; left -= FAULTS_IN_A_ROUND) {
    const round = [];
    const freeAt = new Map();
    for (let atMs = 0; round.length < Math.min(left, FAULTS_IN_A_ROUND); ) {
      atMs += Math.round(random() * 2 * MEAN_GAP_MS);
      const free = () => deck.filter(({ target }) => !(freeAt.get(target) > atMs));
      if (free().length === 0) deck.push(...CHOICES);
      const choice = free()[Math.floor(random() * free().length)];
      if (!choice) continue;
      deck.splice(deck.indexOf(choice), 1);
      const longest = choice.kind === 'kill' ? LEASE_MS / 2 : 2 * LEASE_MS;
      const isLong = choice.kind !== 'kill' && random() < 0.02;
      const forMs = isLong ? LONG_MS : Math.round(random() * longest);
      freeAt.set(choice.target, atMs + forMs);
      round.push({ ...choice, atMs, forMs });
    }
    rounds.push(round);
  }
  return rounds;
}
