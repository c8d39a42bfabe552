"""opendnp3, with inputs from a JSON file: `dnp3_outstation.py FILE PORT...`."""

import json
import sys
import time
from pathlib import Path

import opendnp3 as dnp

ONLINE, LINK_LOST = 0x01, 0x04


def outstation_on(port):
    config = dnp.OutstationStackConfig(dnp.DatabaseConfig(4))
    config.link.LocalAddr, config.link.RemoteAddr = 10, 1
    address, mode = dnp.IPEndpoint("127.0.0.1", int(port)), dnp.ServerAcceptMode.CloseExisting
    channel = manager.AddTCPServer(port, dnp.LogLevels(0), mode, address, None)
    return channel, channel.AddOutstation(port, handler, application, config)


if __name__ == "__main__":
    manager, handler = dnp.DNP3Manager(1), dnp.ICommandHandler()
    application = dnp.IOutstationApplication()
    outstations, last = [*map(outstation_on, sys.argv[2:])], None
    while True:
        if (state := json.loads(Path(sys.argv[1]).read_text())) != last:
            builder, flags = dnp.UpdateBuilder(), ONLINE | (LINK_LOST if state["is_bad"] else 0)
            builder.Update(dnp.Analog(state["supply"], dnp.Flags(flags)), 0)
            builder.Update(dnp.Analog(state["load"], dnp.Flags(ONLINE)), 1)
            builder.Update(dnp.Binary(True, dnp.Flags(ONLINE)), 0)
            updates, last = builder.Build(), state
            for _, outstation in outstations:
                outstation.Apply(updates)
                outstation.Enable()
        time.sleep(0.05)
