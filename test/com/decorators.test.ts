import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { remoteActionServer, remotePublisher, remoteService } from 'vyra-ts';
import { modulesFor } from '../support/modules.js';
import { repoRoot, run, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';

const fixture = join(import.meta.dirname, 'fixtures/decorated.ts');

for (const experimentalDecorators of [false, true]) {
  test(`components compile and run with experimentalDecorators: ${experimentalDecorators}`, async () => {
    const config = join(tempDir(), 'tsconfig.json');
    const compilerOptions = { experimentalDecorators, typeRoots: [join(repoRoot, 'node_modules/@types')] };
    writeFileSync(
      config,
      JSON.stringify({ extends: join(repoRoot, 'tsconfig.json'), compilerOptions, include: [fixture] }),
    );
    const compiled = await run([join(repoRoot, 'node_modules/.bin/tsc'), '-p', config]);
    assert.deepEqual([compiled.stdout, compiled.code], ['', 0]);
    const { stdout, stderr, code } = await run(typescript(fixture), { env: { TSX_TSCONFIG_PATH: config } });
    assert.deepEqual([stdout, code], ['sum 8', 0], stderr);
  });
}

test('a mistake in a component is named, and leaves none of its interfaces open', async (t) => {
  const [entity] = await modulesFor(t, ['oven']);
  assert.throws(
    () =>
      class {
        @remoteService({ name: 'a b' }) method() {}
      },
    /"a b" is not allowed/,
  );
  class NoExecute {
    @remoteActionServer.onGoal({ name: 'heat' })
    accept() {}
  }
  await assert.rejects(entity.setInterfaces([new NoExecute()]), /no method with @remoteActionServer.execute/);
  await assert.rejects(entity.setInterfaces([NoExecute]), /instance of a class/);
  class Twice {
    @remotePublisher({ name: 'same' })
    async one() {}
    @remoteService({ name: 'same' })
    two() {}
  }
  await assert.rejects(entity.setInterfaces([new Twice()]), { code: 'CONFLICT' });
  assert.deepEqual(entity.manifest().interfaces, []);
});

test('a publisher that a subclass decorates again publishes once', async (t) => {
  const [entity] = await modulesFor(t, ['oven']);
  class Base {
    @remotePublisher()
    async level(n) {
      return n;
    }
  }
  class Derived extends Base {
    @remotePublisher()
    async level(n) {
      return (await super.level(n)) * 10;
    }
  }
  const component = new Derived();
  const heard = [];
  await entity.setInterfaces([component]);
  await entity.factory.createSubscriber('level', (n) => heard.push(n));
  await component.level(1);
  await component.level(2);
  await until(() => heard.includes(20));
  assert.deepEqual(heard, [10, 20]);
});
