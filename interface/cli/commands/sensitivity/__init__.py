"""`perishlot sensitivity`: each row again, with one input moved at a time."""
