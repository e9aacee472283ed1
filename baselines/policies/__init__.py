"""The policies that a learner is compared with."""
