"""Getting the same new copy of a user's policy for every episode, in any process."""
