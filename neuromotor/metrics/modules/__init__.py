"""The script of each `evaluate` module. `loading` lays one beside the files it imports."""
