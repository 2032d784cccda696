"""One module a command, named as the command, with a Typer function ``command``.

Each imports what is heavy inside that function, so that ``--help`` stays quick. A command that
reads a bag takes ``**topics``, which ``input_options`` turns into an option for each topic.
"""
