"""The command line, reports and studies. Import nothing here: ``--help`` must answer at once."""
