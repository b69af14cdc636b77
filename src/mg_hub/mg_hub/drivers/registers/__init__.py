"""A Modbus driver that a YAML file describes: see docs/register-maps.md."""
