"""The microgrid command and its reports."""
