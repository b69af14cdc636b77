"""What each `microgrid` command does. `cli.py` imports one only when it is asked for."""
