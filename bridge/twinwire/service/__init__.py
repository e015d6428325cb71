"""Wires the parts together, and runs them: reloads, signals and the watchdog."""
