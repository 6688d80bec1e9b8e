"""pymodbus, as a device or as a master."""
import asyncio
import struct

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from remote_control import obey

COILS, DISCRETE, HOLDING, INPUT = 1, 2, 3, 4
requests = []


def unit():
    # pymodbus adds 1 to the wire address, so these hold wire addresses 0 to 2999.
    return ModbusSlaveContext(**{area: ModbusSequentialDataBlock(1, [0] * 3000) for area in ("co", "di", "hr", "ir")})


units = {1: unit(), 2: unit()}


def note(sending, pdu):
    if not sending:
        requests.append(pdu.function_code)
    return pdu


async def serve(port, framer=FramerType.SOCKET):
    context = ModbusServerContext(units, single=False)
    if isinstance(port, int):
        server = ModbusTcpServer(context, address=("127.0.0.1", port), framer=framer, trace_pdu=note)
    else:
        server = ModbusSerialServer(context, port=port, baudrate=19200, ignore_missing_slaves=True, trace_pdu=note)
    assert await server.listen()
    globals()["server"] = server


async def connect(port):
    if isinstance(port, int):
        client = AsyncModbusTcpClient("127.0.0.1", port=port, timeout=20, retries=0)
    else:
        client = AsyncModbusSerialClient(port, baudrate=19200, timeout=20, retries=0)
    assert await client.connect()
    return client


def words(layout, *values):
    packed = struct.pack(">" + layout, *values)
    return list(struct.unpack(f">{len(packed) // 2}H", packed))


async def outcome(request):
    reply = await request
    return {"exception": reply.exception_code} if reply.isError() else reply.registers or reply.bits or "written"


asyncio.run(obey(globals()))
