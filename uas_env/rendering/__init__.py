"""Pictures of an airspace: text, frames and animations, and maps of a result.

`shapes` says where things lie, and `drawing` puts them on Matplotlib's axes. Every map, those of
`uas_planning` too, is a stack of its layers.
"""
