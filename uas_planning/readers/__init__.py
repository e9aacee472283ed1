"""Users' files: tables, maps, geozones and logs of demand."""
