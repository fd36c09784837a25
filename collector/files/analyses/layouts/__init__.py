"""Each way to arrange analyses in a table, brought to one record for each analysis."""
