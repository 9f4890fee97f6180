"""The replay: a run recorded as it goes, thinned, and written as one page with a script."""
