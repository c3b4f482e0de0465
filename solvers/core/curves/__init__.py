"""What is known of a user's curves, for every engine and for proofs."""
