"""A pymodbus server for unit 250, on both a serial port and TCP: server.py SERIAL_PORT TCP_PORT

From register 1000 it holds each type in both word orders, as pymodbus itself encodes them.
"""

import asyncio
import sys

from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

TYPES = ModbusTcpClient.DATATYPE
NUMBERS = [(TYPES.UINT32, 3_000_100_210), (TYPES.INT32, -1825), (TYPES.FLOAT32, -5.25)]
FIELDS = [(TYPES.UINT16, 65_000, "big"), (TYPES.INT16, -1820, "big")] + [
    (kind, number, order) for order in ("big", "little") for kind, number in NUMBERS
]


def device():
    words = [
        word
        for kind, number, order in FIELDS
        for word in ModbusTcpClient.convert_to_registers(number, kind, word_order=order)
    ]
    bits = [[SimData(0, values=[True, False] * 16, datatype=DataType.BITS)] for _ in range(2)]
    registers = [[SimData(1000, values=words * 3, datatype=DataType.REGISTERS)] for _ in range(2)]
    return SimDevice(250, (*bits, *registers))


def only_ours(is_sending, packet):
    """On a real bus, a unit that is not there says nothing."""
    return b"" if is_sending and packet[0] != 250 else packet


async def main(serial_port, tcp_port):
    servers = [
        ModbusSerialServer(device(), port=serial_port, baudrate=38400, trace_packet=only_ours),
        ModbusTcpServer(device(), address=("127.0.0.1", int(tcp_port))),
    ]
    for server in servers:
        await server.serve_forever(background=True)
    print("ready", flush=True)
    await asyncio.Event().wait()


asyncio.run(main(*sys.argv[1:]))
