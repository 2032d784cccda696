"""Refusing input that is well formed but cannot be right."""
