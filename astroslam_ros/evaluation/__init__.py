"""Errors against the truth, and the tables and the report that show them."""
