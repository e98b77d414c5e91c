"""The memory budget, and arrays that move into a temporary file when they would exceed it."""
