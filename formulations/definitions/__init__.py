"""What a model is, and which inputs it can have. Read `declarations` first, then `define`."""
