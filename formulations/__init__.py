"""The mathematics: inputs, the cycle and its cases, and one file for each model."""
