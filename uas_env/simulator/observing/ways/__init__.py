"""The block `ways`. A way is some cells along a UAS's row, and then a service."""
