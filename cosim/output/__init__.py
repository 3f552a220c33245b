"""Run folders and key figures."""
