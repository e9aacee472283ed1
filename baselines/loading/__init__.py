"""From whatever a user gives to a `Policy`, and the same new copy of it for every episode."""
