import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { layOut, NODE_HEIGHT, NODE_WIDTH } from '../../src/console/page/system/layout.js';
import { linksOf } from '../../src/console/page/system/links.js';

test('a use is linked to whoever offers its key: by id, by namespace or by pattern', () => {
  const offering = (moduleId, interfaces) => ({ moduleId, interfaces, uses: [] });
  const links = linksOf(
    [
      offering('oven_1', [
        { kind: 'topic', name: 'temperature', key: 'oven_1/temperature' },
        { kind: 'service', name: 'status', key: 'oven_1/status', namespace: 'ovens' },
      ]),
      offering('oven_2', [{ kind: 'topic', name: 'temperature', key: 'oven_2/temperature' }]),
      {
        moduleId: 'panel',
        interfaces: [{ kind: 'topic', name: 'temperature', key: 'panel/temperature' }],
        uses: [
          { kind: 'topic', key: '*/temperature', protocol: 'zenoh' },
          { kind: 'service', key: 'ovens/status', protocol: 'uds' },
          { kind: 'action', key: 'oven_2/temperature', protocol: 'redis' },
        ],
      },
    ],
    new Set(['oven_2']),
  );
  assert.deepEqual(
    links.map(({ from, to, label }) => [from, to, label]),
    [
      ['panel', 'oven_1', 'Zenoh, UDS'],
      ['panel', 'oven_2', 'Broken'],
    ],
  );
});

test('in any system, with circles too, no module covers another or leaves the panel', () => {
  const ids = Array.from({ length: 14 }, (_, index) => `m${index}`);
  const link = fc
    .record({ from: fc.constantFrom(...ids), to: fc.constantFrom(...ids) })
    .filter(({ from, to }) => from !== to);
  fc.assert(
    fc.property(
      fc.array(link, { maxLength: 60, size: 'max' }),
      fc.integer({ min: 300, max: 2000 }),
      (links, width) => {
        const { corners, routes, height } = layOut(ids, links, width);
        const boxes = [...corners.values()];
        for (const [index, { x, y }] of boxes.entries()) {
          assert.ok(x >= 0 && x + NODE_WIDTH <= width && y >= 0 && y + NODE_HEIGHT <= height);
          for (const other of boxes.slice(0, index)) {
            assert.ok(Math.abs(other.x - x) >= NODE_WIDTH || Math.abs(other.y - y) >= NODE_HEIGHT);
          }
        }
        const touches = (point, { x, y }) =>
          point.x > x && point.x < x + NODE_WIDTH && [y, y + NODE_HEIGHT].includes(point.y);
        for (const { link, points } of routes) {
          assert.ok(
            touches(points[0], corners.get(link.from)) && touches(points.at(-1), corners.get(link.to)),
          );
        }
      },
    ),
  );
});
