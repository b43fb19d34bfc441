"""Read series and charging records from CSV, TSV and xlsx files as people really have them."""
