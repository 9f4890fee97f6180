"""Step-size bounds, tuning and closed-form costs."""
