"""Walk-forward comparisons of methods, their reports, and tuning."""
