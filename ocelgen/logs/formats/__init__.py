"""One module for each kind of file. `opening` tells them apart."""
