"""The ``astroslam`` command."""
