"""Comparing two video files: their frames, their sound, and whatever else they hold."""
