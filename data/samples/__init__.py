"""The CSV files that ship with perishlot. Read `papers.csv` first."""
