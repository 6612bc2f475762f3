"""Recover a worst-case distribution from a relaxation's answer."""
