"""HTML reports: one file each, which opens without a network."""

from twin_app.report.pages import mining_report, simulation_report, validation_report

__all__ = ["mining_report", "simulation_report", "validation_report"]
