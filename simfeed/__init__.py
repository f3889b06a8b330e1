"""The simulated factory, the feeder and the experiments. Private: import from `linemend`."""
