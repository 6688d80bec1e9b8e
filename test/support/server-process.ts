import { Program } from './programs.js';

/** A server that a test can kill, freeze and start again on the same port. */
export class ServerProcess {
  constructor(command, readyLine) {
    this.command = command;
    this.readyLine = readyLine;
  }

  async start() {
    this.program = new Program(this.command);
    await this.program.waitForLine(this.readyLine);
    return this;
  }

  async kill(signal = 'SIGKILL') {
    await this.program?.kill(signal);
  }

  async restart() {
    await this.kill();
    await this.start();
  }

  freeze() {
    this.program.freeze();
  }

  thaw() {
    this.program.thaw();
  }
}
