"""Tries every function and exception with pymodbus: client.py GATEWAY SILENT_GATEWAY"""

import sys

from pymodbus.client import ModbusSerialClient
from pymodbus.exceptions import ModbusIOException


def connect(port):
    # A pseudo-terminal has no parity to set.
    client = ModbusSerialClient(port, baudrate=19200, timeout=10, retries=0)
    assert client.connect()
    return client


def is_unanswered(client, request):
    client.comm_params.timeout_connect = 0.3
    try:
        request()
    except ModbusIOException:
        return True
    finally:
        client.comm_params.timeout_connect = 10
    return False


def try_functions(gateway):
    assert gateway.read_coils(0, count=3).bits[:3] == [False, False, True]
    assert gateway.write_register(1, 0x1580).exception_code == 6
    assert gateway.write_coil(0, True).bits[0]
    assert gateway.read_coils(0, count=3).bits[:3] == [True, False, False]

    assert gateway.write_register(1, 0x1580).registers == [0x1580]
    assert gateway.write_registers(56, [0x2D00]).count == 1
    assert gateway.read_input_registers(56).registers == [0x2D00]
    assert gateway.read_input_registers(27).registers == [0xFAC0]
    cache = gateway.read_holding_registers(0, count=125).registers
    assert (cache[1], cache[27], cache[56]) == (0x1580, 0xFAC0, 0x2D00)

    assert not gateway.write_registers(1005, [120, 0x0300]).isError()
    assert gateway.read_holding_registers(1005, count=2).registers == [120, 0x0300]
    assert gateway.diag_query_data(b"\x12\x34").message == b"\x12\x34"


def try_exceptions(gateway, silent):
    assert not gateway.diag_clear_counters().isError()
    assert gateway.read_discrete_inputs(0).exception_code == 1
    assert gateway.read_holding_registers(255, count=2).exception_code == 2
    assert gateway.read_input_registers(200).exception_code == 2
    assert gateway.write_register(1000, 0).exception_code == 3
    assert gateway.write_registers(1, [1, 2]).exception_code == 3
    assert gateway.diag_read_bus_exception_error_count().message == 5
    silent.write_coil(0, True)
    assert silent.read_input_registers(25).exception_code == 4
    assert silent.write_register(1, 0x1580).exception_code == 4


def try_silence(gateway):
    assert not gateway.diag_restart_communication(False).isError()
    assert is_unanswered(gateway, lambda: gateway.read_holding_registers(0, device_id=2))
    assert is_unanswered(gateway, lambda: gateway.write_register(1005, 90, device_id=0))
    gateway.socket.write(bytes([1, 3, 0, 0, 0, 1, 0, 0]))
    gateway.socket.timeout = 0.3
    assert gateway.socket.read(1) == b""
    counters = [
        gateway.diag_read_bus_message_count,
        gateway.diag_read_bus_comm_error_count,
        gateway.diag_read_device_message_count,
        gateway.diag_read_device_no_response_count,
        gateway.diag_read_device_nak_count,
        gateway.diag_read_device_busy_count,
        gateway.diag_read_bus_char_overrun_count,
        gateway.diag_read_diagnostic_register,
    ]
    assert [read().message for read in counters] == [3, 1, 4, 1, 0, 0, 0, 0]
    assert not gateway.diag_clear_overrun_counter().isError()
    assert gateway.read_holding_registers(1005).registers == [90]


gateway, silent = map(connect, sys.argv[1:])
try_functions(gateway)
try_exceptions(gateway, silent)
try_silence(gateway)
