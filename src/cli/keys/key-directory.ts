import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import { isModuleId } from '../../security/options.js';
import { CertificateStore } from './certificate-store.js';
import { type Credential, isAccepted } from './credential.js';
import { HmacStore } from './hmac-store.js';
import { whileLocked, writePrivateFile } from './private-files.js';

/** A directory of keys and certificates. Each change checks all its ids first, and gives their credentials. */
export class KeyDirectory {
  private readonly hmac: HmacStore;
  private readonly certificates: CertificateStore;

  constructor(readonly dir: string) {
    this.hmac = new HmacStore(dir);
    this.certificates = new CertificateStore(dir);
  }

  list(): Credential[] {
    this.assertExists();
    return [...this.certificates.list(), ...this.hmac.list()].sort((a, b) =>
      a.moduleId.localeCompare(b.moduleId, 'en', { numeric: true }),
    );
  }

  createAuthority(days: number): Promise<Credential[]> {
    this.create();
    return whileLocked(this.dir, async () => {
      await this.certificates.createAuthority(days);
      return this.certificates.list();
    });
  }

  /** Certificates if asked for or if the directory has an authority, else HMAC keys. Who has one keeps it. */
  issue(
    ids: readonly string[],
    options: { certificate?: boolean; hmac?: boolean; days: number },
  ): Promise<Credential[]> {
    const illegal = ids.find((id) => !isModuleId(id));
    if (illegal !== undefined)
      throw new VyraError(
        'INVALID_CONFIG',
        `'${illegal}' is not a module id, which is made of letters, digits, _ and -.`,
      );
    this.create();
    return this.change(ids, async () => {
      const kind =
        options.certificate || (this.certificates.hasAuthority && !options.hmac) ? 'certificate' : 'hmac';
      const holders = this.list().filter((each) => each.kind === kind && each.status === 'active');
      for (const id of new Set(ids)) {
        if (holders.some(({ moduleId }) => moduleId === id)) continue;
        if (kind === 'hmac') this.hmac.issue(id);
        else await this.certificates.issue(id, options.days);
      }
    });
  }

  rotate(ids: readonly string[], options: { overlapMs: number; days: number }): Promise<Credential[]> {
    return this.change(ids, async () => {
      const held = this.credentialsOf(ids).filter(({ status }) => status !== 'revoked');
      const holders = (kind: Credential['kind']): Set<string> =>
        new Set(held.filter((each) => each.kind === kind).map(({ moduleId }) => moduleId));
      const revoked = ids.find((id) => !held.some(({ moduleId }) => moduleId === id));
      if (revoked)
        throw new VyraError(
          'CONFLICT',
          `'${revoked}' is revoked. To admit it again, run \`vyra keys issue ${revoked}\`.`,
        );
      for (const id of holders('hmac')) this.hmac.assertNotRotating(id);
      for (const id of holders('certificate')) await this.certificates.issue(id, options.days);
      for (const id of holders('hmac')) this.hmac.rotate(id, options.overlapMs);
    });
  }

  /** Everything that the modules hold, or only what a rotation has replaced. */
  revoke(ids: readonly string[], { superseded }: { superseded?: boolean }): Promise<Credential[]> {
    return this.change(ids, async () => {
      const doomed = this.credentialsOf(ids).filter((each) =>
        superseded ? each.status === 'superseded' : isAccepted(each),
      );
      await this.certificates.revoke(
        doomed.flatMap(({ kind, serial }) => (kind === 'certificate' && serial ? [serial] : [])),
      );
      for (const id of ids) {
        if (superseded) this.hmac.revokeSuperseded(id);
        else this.hmac.revoke(id);
      }
    });
  }

  private change(ids: readonly string[], work: () => Promise<void>): Promise<Credential[]> {
    this.assertExists();
    return whileLocked(this.dir, async () => {
      await work();
      return this.credentialsOf(ids);
    });
  }

  private credentialsOf(ids: readonly string[]): Credential[] {
    const all = this.list().filter(({ kind }) => kind !== 'authority');
    const known = all.map(({ moduleId }) => moduleId);
    const unknown = ids.find((id) => !known.includes(id));
    if (unknown !== undefined)
      throw new VyraError(
        'NOT_FOUND',
        `${this.dir} holds nothing for '${unknown}'.${didYouMean(unknown, known)}`,
      );
    return all.filter(({ moduleId }) => ids.includes(moduleId));
  }

  private create(): void {
    if (existsSync(this.dir)) return;
    mkdirSync(this.dir, { recursive: true, mode: 0o700 });
    writePrivateFile(join(this.dir, '.gitignore'), '*\n');
  }

  private assertExists(): void {
    if (!existsSync(this.dir))
      throw new VyraError(
        'NOT_FOUND',
        `There is no keys directory ${this.dir}. \`vyra keys issue ID\` creates it.`,
      );
  }
}
