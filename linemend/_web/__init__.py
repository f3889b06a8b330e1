"""The control-room page, its JSON routes, and `/metrics`."""
