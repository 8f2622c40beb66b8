"""Loaders for the public releases and users' folders. Private: use the names that `neuromotor` exports."""
