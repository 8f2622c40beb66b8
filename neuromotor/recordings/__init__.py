"""File readers, all returning one `Recording`. Private: use the names that `neuromotor` exports."""
