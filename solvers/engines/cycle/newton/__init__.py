"""From a start to a checked optimum: Newton's method, then IPOPT. Read `descent` first."""
