"""One file a command. Each is a thin call into the library, imported inside the function."""
