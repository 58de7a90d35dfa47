"""One module for each command, with `add_arguments(parser)` and `execute(args) -> exit status`.

A module's docstring is its help. Heavy libraries are imported inside `execute`, to keep `--help` quick.
`arguments` has the flags that several commands share, and `startup` makes their process start quickly.
"""
