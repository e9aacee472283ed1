"""Laying grids on the Earth, and finding which zones close.

Only `boxes` and `each_route` can be imported without the `geo` extra.
"""
