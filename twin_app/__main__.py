"""``python -m twin_app`` is the ``ocelgen`` command."""

from twin_app.cli import main

main()
