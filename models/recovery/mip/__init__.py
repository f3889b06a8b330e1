"""The MIP: one docplex model, two back ends, and the child process that they run in."""
