"""The parts of the loop. Each runs in a thread of its own, at its own frequency."""
