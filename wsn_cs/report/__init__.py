"""Reports of results: HTML pages, terminal output and exports."""
