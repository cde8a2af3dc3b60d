"""Draws the figures of an srbridge run from its HDF5 files."""
