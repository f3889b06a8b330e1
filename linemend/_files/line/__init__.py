"""A line folder: its settings, schedule, conversions and qualifications."""
