"""Plates and checkpoints for a user's own Dedalus script."""
