"""Pictures of an airspace: text, frames and animations, and maps of a result."""
