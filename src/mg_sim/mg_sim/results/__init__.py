"""What a run leaves behind: `units.csv` and `summary.json`."""
