"""One module a command, named as the command, with a Typer function ``command``.

Each imports what is heavy inside that function, so that ``--help`` stays quick.
"""
