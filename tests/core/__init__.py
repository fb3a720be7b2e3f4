"""Tests of the framework and its front door, through the public names."""
