"""What each `microgrid` command does. `cli` imports one only when it is asked for."""
