"""The best schedule of orders over a finite horizon. Read `driver` first."""
