"""The public interface for algorithms, and the two that are written against it."""
