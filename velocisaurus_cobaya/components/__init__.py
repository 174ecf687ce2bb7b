"""The Cobaya classes, and all that knows of Cobaya's workings."""
