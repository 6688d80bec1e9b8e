export declare const SecurityLevel: {
    readonly NONE: 1;
    readonly BASIC_AUTH: 2;
    readonly TIMESTAMP: 3;
    readonly HMAC: 4;
    readonly DIGITAL_SIGNATURE: 5;
};
export type SecurityLevel = (typeof SecurityLevel)[keyof typeof SecurityLevel];
export declare const AccessLevel: {
    readonly PUBLIC: 'public';
    readonly PROTECTED: 'protected';
    readonly PRIVATE: 'private';
};
export type AccessLevel = (typeof AccessLevel)[keyof typeof AccessLevel];
