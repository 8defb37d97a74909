"""Giving images labels: from files, from paths, or from their neighbours."""
