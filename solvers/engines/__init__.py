"""The three searches, and the `routing` that sends each row to one. Read that first."""
