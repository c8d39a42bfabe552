"""The collector: polls SCADA and other sources, and publishes their readings."""
