"""The recovery problem of one operation, its checker and its solvers."""
