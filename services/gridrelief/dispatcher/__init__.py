"""The dispatcher: events and reports in, a setpoint for each PC out."""
