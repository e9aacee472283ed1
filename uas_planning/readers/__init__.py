"""Users' files. `demand` builds on `tables`, and `geozones` on `maps`; all share the modules here.

Nothing in this folder imports from the rest of `uas_planning`.
"""
