"""Reads the files that markets, grid operators and weather services export."""
