"""Equations of motion, their integration, and the inputs that drive them."""
