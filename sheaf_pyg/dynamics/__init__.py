"""The differential equation: its coupling, field, solvers and settling."""
