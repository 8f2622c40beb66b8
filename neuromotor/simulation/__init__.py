"""A seeded wristband simulator. Private: use the names that `neuromotor` exports."""
