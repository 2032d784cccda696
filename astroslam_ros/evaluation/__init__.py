"""Errors against the truth, and the tables and the report that show them."""

TOLERANCE_S = 1e-3
"""How far apart two stamps of one instant may be: files often round them to milliseconds."""
