"""Results tables: what they hold, running them, and printing measured beside published."""
