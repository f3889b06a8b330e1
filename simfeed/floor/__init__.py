"""A SimPy factory that works from a schedule, plans or a dispatch rule, and reports what it does."""

from simfeed.floor.floor import Floor, Telemetry
from simfeed.floor.habits import USUAL_NOISE, Bias, OperatorHabits, process_factor

__all__ = ["USUAL_NOISE", "Bias", "Floor", "OperatorHabits", "Telemetry", "process_factor"]
