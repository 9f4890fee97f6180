"""What an algorithm runs on. Nothing here does I/O, or sees an engine or the whole network."""
