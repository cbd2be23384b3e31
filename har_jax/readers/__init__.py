"""Users' own files, turned into recordings."""
