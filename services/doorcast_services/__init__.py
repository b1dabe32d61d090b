"""Wiring and lifecycles. Internal: the public interface is the `doorcast` command."""
