"""Solver and core as one block, which matches each image to its block by number."""
