"""Sensitivity, fitting, the check of published figures, plots and the report."""
