/** How much a sender must prove. Each level includes the checks of those below it. */
export const SecurityLevel = {
  /** No checks. */
  NONE: 1,
  /** The sender states a known module id. */
  BASIC_AUTH: 2,
  /** Stale and repeated messages are refused. */
  TIMESTAMP: 3,
  /** Messages are signed with HMAC-SHA256, with a key for each module. */
  HMAC: 4,
  /** Messages are signed with a key that an X.509 certificate binds to the module id. */
  DIGITAL_SIGNATURE: 5,
} as const;
/** One of the {@link SecurityLevel} values. */
export type SecurityLevel = (typeof SecurityLevel)[keyof typeof SecurityLevel];

/** Who may use an interface. */
export const AccessLevel = {
  /** Any caller that meets the security level. */
  PUBLIC: 'public',
  /** Only the callers in `allow`. */
  PROTECTED: 'protected',
  /** Only the module itself. */
  PRIVATE: 'private',
} as const;
/** One of the {@link AccessLevel} values. */
export type AccessLevel = (typeof AccessLevel)[keyof typeof AccessLevel];
