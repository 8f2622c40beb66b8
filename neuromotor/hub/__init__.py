"""The zoo's catalogue, download, conversion, cards and export. Private: use the names that `neuromotor` exports."""
