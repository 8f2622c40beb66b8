"""CPU inference compiled with numba. The torch code states the same arithmetic plainly, and is what all else runs."""
