"""What the engines have in common. Read `answers` first."""
