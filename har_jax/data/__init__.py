"""From raw benchmark files to recordings, folds and batches."""
