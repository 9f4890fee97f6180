"""The public interface for algorithms, and the built-in ones that are written against it."""
