"""Speed and quality runs. `make bench` runs them all."""
