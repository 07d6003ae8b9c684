"""Walls and fields as geometry: nodes, weights, distances, rigid motions and transforms."""
