"""From particles to measurements."""
