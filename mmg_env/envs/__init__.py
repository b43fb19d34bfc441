"""Thin shells that give the core the interfaces of RL libraries. `simulator` holds the state behind them all."""
