"""The compiled simulator. Private: the faces over it are `Batch` and the environments."""
