"""The demonstration shift: told on the terminal, or played live."""
