"""Tables fitted to a width, and the files that `--export` writes."""
