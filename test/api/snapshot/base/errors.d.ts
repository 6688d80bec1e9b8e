export declare const ErrorCode: {
    readonly UNAVAILABLE: 'UNAVAILABLE';
    readonly TIMEOUT: 'TIMEOUT';
    readonly LOST: 'LOST';
    readonly CANCELED: 'CANCELED';
    readonly INVALID_REQUEST: 'INVALID_REQUEST';
    readonly INVALID_RESPONSE: 'INVALID_RESPONSE';
    readonly INVALID_CONFIG: 'INVALID_CONFIG';
    readonly REJECTED: 'REJECTED';
    readonly DENIED: 'DENIED';
    readonly OVERLOADED: 'OVERLOADED';
    readonly TOO_LARGE: 'TOO_LARGE';
    readonly REMOTE_ERROR: 'REMOTE_ERROR';
    readonly NOT_FOUND: 'NOT_FOUND';
    readonly DUPLICATE_ID: 'DUPLICATE_ID';
    readonly CONFLICT: 'CONFLICT';
    readonly INVALID_TRANSITION: 'INVALID_TRANSITION';
    readonly UNSUPPORTED: 'UNSUPPORTED';
    readonly CLOSED: 'CLOSED';
    readonly CONSTRAINT: 'CONSTRAINT';
    readonly SCHEMA_MISMATCH: 'SCHEMA_MISMATCH';
    readonly STORAGE_ERROR: 'STORAGE_ERROR';
};
export type ErrorCode = (typeof ErrorCode)[keyof typeof ErrorCode];
export type Outcome = 'not-run' | 'failed' | 'unknown';
export interface VyraErrorOptions {
    outcome?: Outcome;
    path?: string;
    cause?: unknown;
}
export declare class VyraError extends Error {
    name: string;
    readonly code: ErrorCode;
    readonly outcome: Outcome;
    readonly path?: string;
    constructor(code: ErrorCode, message: string, options?: VyraErrorOptions);
}
export declare class InterfaceError extends VyraError {
    name: string;
}
export declare class ProtocolUnavailableError extends VyraError {
    name: string;
    constructor(message: string, options?: VyraErrorOptions);
}
export declare class ProviderError extends VyraError {
    name: string;
}
