"""Evidence from a whole folder, turned into a description or into a question."""
