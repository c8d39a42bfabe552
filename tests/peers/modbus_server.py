"""libmodbus, serving a file as its registers and coils: `modbus_server.py PORT FILE`.

It appends each write that it is sent to FILE.log, in hex.
"""

import ctypes
import mmap
import socket
import sys
import threading
from pathlib import Path

COUNT = 40_000


class Mapping(ctypes.Structure):
    _fields_ = (("sizes", ctypes.c_int * 8), ("tables", ctypes.c_void_p * 4))


def serve(connection):
    context = ctypes.c_void_p(library.modbus_new_tcp(None, 0))
    library.modbus_set_socket(context, connection.fileno())
    request = ctypes.create_string_buffer(260)
    with connection:
        while (length := library.modbus_receive(context, request)) >= 0:
            if request.raw[7] > 4:
                with Path(f"{sys.argv[2]}.log").open("a") as log:
                    print(request.raw[7:length].hex(), file=log)
            library.modbus_reply(context, request, length, ctypes.byref(mapping))


if __name__ == "__main__":
    library = ctypes.CDLL("libmodbus.so.5")
    library.modbus_new_tcp.restype = ctypes.c_void_p
    with Path(sys.argv[2]).open("r+b") as file:
        memory = mmap.mmap(file.fileno(), 0)
    words = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    bits = words + 2 * COUNT
    mapping = Mapping((COUNT, 0) * 4, (bits, bits, words, words))
    with socket.create_server(("127.0.0.1", int(sys.argv[1])), backlog=1024) as listener:
        while True:
            threading.Thread(target=serve, args=[listener.accept()[0]], daemon=True).start()
