"""From one policy to the checked optimum near it. Read `descent` first, and then `convergence`."""
