"""Problems, bases and the partition of rows."""
