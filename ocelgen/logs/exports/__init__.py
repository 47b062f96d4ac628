"""Logs in the formats that process-mining tools open."""
