"""Sensing problems: their matrices, bases, preconditioning and measures of error."""
