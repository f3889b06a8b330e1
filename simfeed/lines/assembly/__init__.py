"""A synthetic assembly line: stacked dies, shared plasma tools, ovens, splits, merges and maintenance."""

from simfeed.lines.assembly.generator import AssemblySettings, generate_assembly

__all__ = ["AssemblySettings", "generate_assembly"]
