"""Reaches any make of device through the entities that Home Assistant has for it."""
