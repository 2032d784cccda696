"""The lists of nodes that both ``astroslam up`` and the launch files start.

A list is a module here with ``ARGUMENTS``, a tuple of ``Argument``, and a function
``nodes(arguments)`` that returns ``NodeSpec``s or raises ``InputError``.
"""
