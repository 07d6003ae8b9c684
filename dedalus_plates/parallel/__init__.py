"""Ranks, launchers and the exchanges between ranks."""
