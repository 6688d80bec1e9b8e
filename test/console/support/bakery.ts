import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { Program, repoRoot, typescript } from '../../support/programs.js';
import { freePort, tempDir } from '../../support/scratch.js';

const BAKERY = join(repoRoot, 'examples/bakery');

/** The example's own system under `vyra up`, on free ports. A module that is killed stays dead. */
export class Bakery {
  file = join(tempDir(), 'vyra.yaml');

  constructor(system, flags = []) {
    this.system = system;
    this.flags = flags;
  }

  async start() {
    this.env ??= await this.configure();
    const command = typescript(join(repoRoot, 'src/cli/main.ts'), 'up', this.file, ...this.flags);
    this.program = new Program(command, { env: this.env });
    const line = await this.program.waitForLine('The console is at', 180_000);
    this.url = /http:\S+/.exec(line)[0];
    return this;
  }

  async configure() {
    const described = parse(readFileSync(join(BAKERY, 'vyra.yaml'), 'utf8'));
    for (const entry of Object.values(described.modules)) {
      Object.assign(entry, { run: join(BAKERY, entry.run), restart: 'never' });
    }
    for (const entry of Object.values(described.devices)) entry.tags = join(BAKERY, entry.tags);
    described.console.port = await freePort();
    writeFileSync(this.file, stringify(described));
    return { ...this.system.env, BAKERY_FIRST_ORDER: 'false', BAKERY_PLC_PORT: String(await freePort()) };
  }

  async pidOf(name) {
    return Number(/pid (\d+)/.exec(await this.program.waitForLine(new RegExp(`^${name} +\\| started`)))[1]);
  }

  stop() {
    return this.program?.kill('SIGTERM');
  }
}
