"""The report: one self-contained HTML page about one run or several."""

from mg_tools.report.writer import write_report

__all__ = ["write_report"]
