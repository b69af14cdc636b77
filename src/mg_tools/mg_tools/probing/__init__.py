"""Reads real devices once, and writes to none."""
