"""Has the maps of guira-bench take turns, and makes tables and plots of its JSON. See scripts/bench --help."""
