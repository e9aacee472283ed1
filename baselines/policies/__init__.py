"""The policies that a learner is compared with, and how any policy is loaded."""
