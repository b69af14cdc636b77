"""Drivers: what a hub needs to know to talk to one kind of device."""
