"""Readings, stores, the trading calendar, the slot grid and messages. No I/O."""
