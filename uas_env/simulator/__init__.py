"""The compiled simulator. Private: the faces over it are `Batch` and the environments.

`slot` runs one slot from start to end, and `rules` holds the paper's nine rules.
"""
