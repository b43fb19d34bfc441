"""Thin shells that give the core the interfaces of RL libraries."""
