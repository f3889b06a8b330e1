"""Master schedules: what is laid over the one in force, and how the next one is made."""
