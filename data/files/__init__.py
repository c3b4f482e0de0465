"""Bytes to rows and back: encodings, separators and workbooks. Read `sources` first."""
