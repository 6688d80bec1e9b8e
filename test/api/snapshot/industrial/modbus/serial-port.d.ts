export interface SerialOptions {
    baudRate?: number | undefined;
    parity?: 'none' | 'even' | 'odd' | undefined;
    stopBits?: 1 | 2 | undefined;
}
