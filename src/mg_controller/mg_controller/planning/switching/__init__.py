"""Decides when the units that are switched on and off shall run, before the convex plan."""
