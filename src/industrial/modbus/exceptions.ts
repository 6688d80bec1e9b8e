export const ExceptionCode = {
  ILLEGAL_FUNCTION: 0x01,
  ILLEGAL_ADDRESS: 0x02,
  ILLEGAL_VALUE: 0x03,
  DEVICE_FAILURE: 0x04,
  ACKNOWLEDGE: 0x05,
  BUSY: 0x06,
  GATEWAY_PATH_UNAVAILABLE: 0x0a,
  GATEWAY_TARGET_SILENT: 0x0b,
} as const;

/** An exception reply, received or to be sent. */
export class ModbusException extends Error {
  constructor(
    readonly code: number,
    detail?: string,
  ) {
    const name = Object.entries(ExceptionCode).find(([, known]) => known === code)?.[0] ?? 'unknown';
    const hex = code.toString(16).toUpperCase().padStart(2, '0');
    super(detail ?? `exception 0x${hex} (${name.toLowerCase().replaceAll('_', ' ')})`);
  }
}
