"""Weibull decay from waste records. Read `weibull` first."""
