export type ModbusArea = 'coil' | 'discrete_input' | 'input_register' | 'holding_register';
export type ModbusType = 'bit' | 'int16' | 'uint16' | 'int32' | 'uint32' | 'int64' | 'uint64' | 'float32' | 'float64' | 'string';
export type ModbusValue = boolean | number | bigint | string;
export interface ModbusConventions {
    addressBase?: 0 | 1 | undefined;
    byteOrder?: 'big' | 'little' | 'ABCD' | 'CDAB' | 'BADC' | 'DCBA' | undefined;
    wordOrder?: 'big' | 'little' | undefined;
}
export interface ModbusPlacement extends ModbusConventions {
    address: number | string;
    area?: ModbusArea | undefined;
    type?: ModbusType | undefined;
    bit?: number | undefined;
    length?: number | undefined;
    scale?: number | undefined;
    offset?: number | undefined;
}
