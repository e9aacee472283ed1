"""What the compiled code holds and reads: its records, and its random draws."""
