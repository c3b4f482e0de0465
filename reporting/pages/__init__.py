"""Self-contained HTML pages, each from a Jinja template. Read `rendering` first."""
