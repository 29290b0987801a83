"""What runs inside a decoder process. A worker itself imports none of it."""
