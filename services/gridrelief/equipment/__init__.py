"""How a site describes its equipment: SCADA sources, and Modbus registers. No I/O."""
