"""A description and a file, turned into blocks of samples."""
