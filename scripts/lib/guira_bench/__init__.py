"""Runs guira-bench in rounds, and turns its JSON into tables, verdicts and plots. See scripts/bench --help."""
