"""From bytes to typed columns: delimited text, workbooks, Parquet and data frames."""
