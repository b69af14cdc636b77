"""The microgrid command: runs, recordings, reports and the dashboard."""
