export interface ModbusRegister extends ModbusPlacement {
    field?: string | undefined;
    writable?: boolean | undefined;
    min?: number | undefined;
    max?: number | undefined;
    staleAfterMs?: number | undefined;
}
export interface ModbusServerRegister extends ModbusRegister {
    topic?: string | undefined;
    parameter?: string | undefined;
    service?: string | undefined;
}
