"""What only the programs of earlier releases use. `core/moved.py` loads it on demand."""
