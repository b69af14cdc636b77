"""Shows a live controller's plan, bounds and alarms in Home Assistant."""
