/** One key or certificate, without its secret. */
export interface Credential {
  moduleId: string;
  kind: 'hmac' | 'certificate' | 'authority';
  /** A `pending` key is accepted but not yet signed with; a `superseded` one is accepted but no longer signed with. */
  status: 'active' | 'pending' | 'superseded' | 'expired' | 'revoked';
  /** A certificate's serial number, or the start of a key's hash. */
  serial?: string | undefined;
  signsFrom?: string | undefined;
  expiresAt?: string | undefined;
}

/** Whether modules take what is signed with it. */
export function isAccepted({ status }: Credential): boolean {
  return status !== 'expired' && status !== 'revoked';
}
