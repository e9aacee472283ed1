"""Tables as users have them: CSV files in any encoding, archives of them, and workbooks."""
