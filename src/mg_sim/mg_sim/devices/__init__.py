"""The simulated site as SunSpec devices on Modbus TCP, in real time."""
