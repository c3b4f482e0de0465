"""`perishlot models`: the models, or the inputs of one."""
