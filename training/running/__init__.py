"""Flying episodes: one here, or many on cores or a Ray cluster, into a folder that resumes."""
