"""The interactive explorer, and the pictures of `neuromotor demo`. Private."""
