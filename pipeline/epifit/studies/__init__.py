"""Published studies, run again beside their published figures."""
