"""What is handed out to Python: observations, the global state, and lists of UAS."""
